import Foundation

/// Keeps what has been learnt about the camera, with one format and one way of focusing.
struct CalibrationStore {
  let path: String
  private let format: CameraFormat

  init(folder: URL, format: CameraFormat, autofocus: Bool) {
    let name = "otolith-\(format.width)x\(format.height)-\(autofocus ? "auto" : "fixed").json"
    self.path = folder.appendingPathComponent(name).path
    self.format = format
  }

  /// Builds a tracker from the stored calibration or, failing that, from a typical phone's, which
  /// takes its intrinsics from the first frame.
  func start(_ build: (Calibration) throws -> Tracker) throws -> Tracker {
    try (try? build(loadCalibration(path: path)))
      ?? build(phoneCalibration(width: Int32(format.width), height: Int32(format.height)))
  }

  /// A tracker that never had a position has learnt nothing.
  func keep(_ tracker: Tracker) throws {
    guard tracker.statistics().trackedFrames > 0 else { return }
    try saveCalibration(calibration: tracker.calibration(), path: path)
  }
}
