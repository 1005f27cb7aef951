import Foundation
import Otolith
import XCTest

/// The recording that `cargo xtask test-swift` simulates, with the poses of its run in Rust.
struct SimulatedWalk {
  private let lines: [[Substring]]
  private let pixels: Data
  private let width: Int32
  private let height: Int32

  init() throws {
    let path = try XCTUnwrap(ProcessInfo.processInfo.environment["OTOLITH_WALK"])
    let text = try String(contentsOfFile: "\(path)/events.txt", encoding: .utf8)
    lines = text.split(separator: "\n").map { $0.split(separator: " ") }
    pixels = try Data(contentsOf: URL(fileURLWithPath: "\(path)/frames.raw"))
    (width, height) = (try XCTUnwrap(Int32(lines[0][1])), try XCTUnwrap(Int32(lines[0][2])))
  }

  func makeTracker() throws -> Tracker {
    let calibration = phoneCalibration(width: width, height: height)
    return try Tracker(config: defaultConfig(calibration: calibration, mode: .replay))
  }

  /// Shows `observe` each frame's result, and the pose that Rust got for it.
  func play(on tracker: Tracker, observe: (Frame, RigidTransform?) -> Void = { _, _ in }) throws {
    var remaining = pixels[...]
    for line in lines.dropFirst() {
      let stamp = try XCTUnwrap(Int64(line[1]))
      let v = line.dropFirst(2).compactMap { Double($0) }
      switch line[0] {
      case "gyroscope":
        try tracker.pushGyroscope(timestampNs: stamp, x: v[0], y: v[1], z: v[2])
      case "accelerometer":
        try tracker.pushAccelerometer(timestampNs: stamp, x: v[0], y: v[1], z: v[2])
      default:
        let info = FrameInfo(timestampNs: stamp, width: width, height: height, stride: width)
        try tracker.pushFrame(luma: remaining.prefix(Int(width * height)), info: info)
        remaining = remaining.dropFirst(Int(width * height))
        let inRust =
          v.isEmpty
          ? nil : RigidTransform(qx: v[0], qy: v[1], qz: v[2], qw: v[3], x: v[4], y: v[5], z: v[6])
        observe(try tracker.update(), inRust)
      }
    }
  }
}
