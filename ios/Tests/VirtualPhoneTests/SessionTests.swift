@_spi(Double) import AVFoundation
@_spi(Double) import AppleFoundation
@_spi(Double) import CoreMotion
import Otolith
import XCTest

final class SessionTests: XCTestCase, @unchecked Sendable {
  @MainActor func testThePreviewIsSharpAndTheTrackedImageSmall() async throws {
    let phone = try VirtualPhone()
    let view = try await phone.showView()
    try await phone.walk(to: 0.2)
    let device = try XCTUnwrap(phone.camera.device)
    XCTAssertEqual(device.focusMode, .continuousAutoFocus)
    XCTAssertFalse(device.isVideoHDREnabled || device.automaticallyAdjustsVideoHDREnabled)
    XCTAssertEqual(device.activeVideoMaxFrameDuration.seconds, 1 / 30)
    XCTAssertEqual(device.activeMaxExposureDuration.seconds, 0.02)

    let image = try XCTUnwrap(view.session.latestImage)
    XCTAssertEqual(CVPixelBufferGetHeight(image.pixelBuffer), 1440)
    XCTAssertEqual(image.midExposureNs, phone.frameNs)
    let camera = try XCTUnwrap(view.shownCamera)
    XCTAssertEqual(camera.imageSize(), [640, 480])
    // The simulated lens's own, where the field of view would give 502 and 319.5.
    XCTAssertEqual(camera.intrinsics().fx, 510, accuracy: 0.05)
    XCTAssertEqual(camera.intrinsics().cx, 322, accuracy: 0.05)
  }

  /// Its defaults, and the name of the calibration's file, are those of release 0.1.0.
  @available(*, deprecated)
  @MainActor func testTheReleasedInitialiserFindsItsStoredCalibration() async throws {
    let phone = try VirtualPhone()
    let file = URL.cachesDirectory.appending(path: "otolith-1024x768-fixed.json").path
    for (stored, expected) in [(0.02, 0.02), (50, 0)] {
      var calibration = phoneCalibration(width: 1024, height: 768)
      calibration.camera.timeOffsetS = stored
      try saveCalibration(calibration: calibration, path: file)
      XCTAssertEqual(try OtolithSession().tracker.calibration().camera.timeOffsetS, expected)
    }
    let session = try OtolithSession(autofocus: false, preferredWidth: 1024) { $0.mode = .replay }
    session.resume()
    try await until { phone.camera.isRunning }
    try await phone.walk(to: 0.2)
    XCTAssertEqual(try session.tracker.update().camera?.imageSize(), [1024, 768])
    XCTAssertEqual(phone.camera.device?.focusMode, .locked)
  }

  @MainActor func testASessionThatIsDroppedStopsAndKeepsWhatItLearnt() async throws {
    let phone = try VirtualPhone()
    var session: OtolithSession? = try .live { $0.mode = .replay }
    let frames = try XCTUnwrap(session?.frames())
    session?.resume()
    try await until { phone.camera.isRunning }
    try await phone.walk(to: 4)
    let learnt = try XCTUnwrap(session?.tracker.calibration().camera.timeOffsetS)
    XCTAssertEqual(learnt, 0.012, accuracy: 0.004)

    session = nil
    try await until { !phone.camera.isRunning && !phone.imu.isRunning }
    XCTAssertEqual(try OtolithSession.live().tracker.calibration().camera.timeOffsetS, learnt)
    var left = 0
    for await _ in frames { left += 1 }
    XCTAssertEqual(left, 1, "the stream ends after the newest frame")
  }

  @MainActor func testNothingRunsUntilADeniedPermissionIsGranted() async throws {
    let phone = try VirtualPhone()
    phone.camera.usersAnswer = .denied
    let session = try OtolithSession.live()
    session.resume()
    try await until {
      phone.camera.authorization == .denied && session.captureState == .needsPermission
    }
    session.pause()
    try await until { session.captureState == .paused }
    XCTAssertEqual(phone.camera.starts, 0)

    phone.camera.authorization = .authorized
    session.resume()
    try await until { phone.camera.isRunning && phone.imu.isRunning }
  }

  @MainActor func testTheCameraIsRestartedAfterTheMediaServicesAre() async throws {
    let phone = try VirtualPhone()
    let view = try await phone.showView()
    var causes: [AVError.Code?] = []
    view.session.onError = { causes.append(($0 as? AVError)?.code) }
    try await phone.walk(to: 0.2)
    phone.camera.fail(with: AVError(.mediaServicesWereReset))
    try await until { phone.camera.starts == 2 && !causes.isEmpty }
    try await phone.walk(to: 0.4)
    try await until { view.session.captureState == .running }
    XCTAssertEqual(causes, [.mediaServicesWereReset])
  }

  @MainActor func testAHotPhoneStopsMappingAndGoesOnTracking() async throws {
    let phone = try VirtualPhone()
    ProcessInfo.processInfo.heat(to: .critical)
    let tracker = try await phone.showView().session.tracker
    try await phone.walk(to: 4)
    XCTAssertEqual(try tracker.update().state, .tracking)
    XCTAssertEqual(try tracker.update().mapping, .notAvailable)

    ProcessInfo.processInfo.heat(to: .serious)
    try await phone.walk(to: 7)
    XCTAssertFalse(try tracker.update().planes.isEmpty)
  }

  @MainActor func testTheSimulatorIsNotSupported() async throws {
    _ = try VirtualPhone()
    XCTAssert(OtolithSession.isSupported)
    _ = try VirtualPhone(hasSensors: false)
    XCTAssertFalse(OtolithSession.isSupported)
    XCTAssertThrowsError(try OtolithSession.live()) {
      guard case OtolithError.UnsupportedDevice = $0 else { return XCTFail("\($0)") }
    }
  }
}
