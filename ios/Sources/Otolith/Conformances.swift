import Foundation

extension Anchor: Identifiable {}

extension Plane: Identifiable {}

extension OtolithError: LocalizedError {
  public var errorDescription: String? {
    switch self {
    case .InvalidArgument(let message), .InvalidFrame(let message),
      .InvalidSensorData(let message), .NotTracking(let message), .Map(let message),
      .Recording(let message), .CalibrationFile(let message), .UnsupportedDevice(let message),
      .Closed(let message), .Internal(let message):
      message
    }
  }
}
