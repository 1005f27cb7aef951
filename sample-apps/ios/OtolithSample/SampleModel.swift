import Combine
import Foundation
import Otolith
import UIKit

@MainActor
final class SampleModel: ObservableObject {
  /// From a standing person's hand to the floor ahead, in metres.
  private static let assumedDistance: Float = 1.5

  private(set) var session: OtolithSession?
  @Published private(set) var advice = "Starting"
  /// Takes the place of the advice for a moment.
  @Published private(set) var notice: String?
  @Published private(set) var isRecording = false
  @Published private(set) var finishedLog: URL?

  private let map = URL.documentsDirectory.appending(path: "scene.map").path
  private let log = URL.temporaryDirectory.appending(path: "otolith.mcap")
  /// Maps and logs wait for the disk.
  private let worker = DispatchQueue(label: "files", qos: .userInitiated)

  init() {
    do {
      session = try OtolithSession()
    } catch {
      advice = error.localizedDescription
    }
    session?.onError = { [weak self] in self?.tell($0.localizedDescription) }
    session?.onCaptureStateChange = { [weak self] in self?.advise($0.coaching) }
  }

  func advise(_ text: String) {
    if text != advice { advice = text }
  }

  func placeCube(along ray: Ray) {
    guard let tracker = session?.tracker else { return }
    do {
      if let hit = tracker.raycast(ray: ray, targets: HitTargets()).first {
        _ = try tracker.addAnchorAtHit(hit: hit)
      } else {
        _ = try tracker.addInstantAnchor(ray: ray, assumedDistance: Self.assumedDistance)
      }
    } catch {
      tell(error.localizedDescription)
    }
  }

  func saveScene() {
    perform { [map] in
      try $0.saveMap(path: map)
    } then: {
      self.tell("Saved")
    }
  }

  func restoreScene() {
    perform { [map] in
      try $0.loadMap(path: map)
    } then: {
      self.tell("Look at the place that was saved")
    }
  }

  func toggleRecording() {
    let device = "\(UIDevice.current.model), iOS \(UIDevice.current.systemVersion)"
    if isRecording {
      isRecording = false
      perform {
        _ = try $0.stopRecording()
      } then: {
        self.finishedLog = self.log
      }
    } else {
      finishedLog = nil
      perform { [log] in
        try $0.startRecording(path: log.path, device: device, jpegQuality: 90)
      } then: {
        self.isRecording = true
      }
    }
  }

  private func perform(
    _ job: @escaping @Sendable (Tracker) throws -> Void,
    then finish: @escaping @MainActor () -> Void
  ) {
    guard let tracker = session?.tracker else { return }
    worker.async {
      do {
        try job(tracker)
        DispatchQueue.main.async { finish() }
      } catch {
        DispatchQueue.main.async { self.tell(error.localizedDescription) }
      }
    }
  }

  private func tell(_ text: String) {
    notice = text
    Task {
      try? await Task.sleep(for: .seconds(3))
      if notice == text { notice = nil }
    }
  }
}
