import Otolith

extension CaptureState {
  /// What to tell the user until the next frame.
  var coaching: String {
    switch self {
    case .needsPermission: "Allow this app to use the camera"
    case .cameraUnavailable: "Waiting for the camera"
    case .paused, .starting, .running: "Starting"
    }
  }
}

extension Frame {
  /// What to ask of the user.
  var coaching: String {
    switch state {
    case .notAvailable: "Starting"
    case .tracking: planes.isEmpty ? "Scan the floor or a table" : "Tap to place a cube"
    case .limited(.initializing), .limited(.needsMotion): "Move from side to side"
    case .limited(.excessiveMotion): "Slow down"
    case .limited(.insufficientFeatures): "Point at something with more detail"
    case .limited(.insufficientLight): "It is too dark"
    case .limited(.relocalizing): "Go back to where you were"
    }
  }
}
