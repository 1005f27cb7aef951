/// What a session's camera and inertial sensors are doing.
public enum CaptureState: Sendable {
  /// Off, until `resume()`.
  case paused
  /// The user has refused the camera, or is being asked for it.
  case needsPermission
  /// The camera is starting.
  case starting
  /// Frames are arriving.
  case running
  /// The system has taken the camera, or it has failed. Capture goes on by itself afterwards.
  case cameraUnavailable
}

/// Decides from what has happened which sensors should run.
struct CaptureLifecycle {
  enum Event {
    case resume, pause
    case permission(granted: Bool)
    case frame
    case interruptionBegan, interruptionEnded
    case failure, retry
  }

  private var isWanted = false
  private var hasPermission = false
  private var isInterrupted = false
  private var hasFailed = false
  private var hasFrames = false

  var state: CaptureState {
    if !isWanted { return .paused }
    if !hasPermission { return .needsPermission }
    if isInterrupted || hasFailed { return .cameraUnavailable }
    return hasFrames ? .running : .starting
  }

  /// Stays true through an interruption: only a running capture session is resumed by the system.
  var wantsCamera: Bool { isWanted && hasPermission && !hasFailed }

  var wantsMotion: Bool { state == .starting || state == .running }

  mutating func handle(_ event: Event) {
    switch event {
    case .resume: isWanted = true
    case .pause: isWanted = false
    case .permission(let granted): hasPermission = granted
    case .frame: hasFrames = true
    case .interruptionBegan: isInterrupted = true
    case .interruptionEnded: isInterrupted = false
    case .failure: hasFailed = true
    case .retry: hasFailed = false
    }
    // A stopped capture session is never told that its interruption has ended.
    if !wantsCamera { isInterrupted = false }
    if !wantsMotion { hasFrames = false }
  }
}
