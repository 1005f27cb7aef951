#if os(iOS)
  import CoreMotion

  /// Streams the raw gyroscope and accelerometer. Device motion is filtered, and so of no use.
  final class MotionSource {
    /// 100 Hz, the most that Core Motion gives an app.
    private static let period: TimeInterval = 0.01

    private let manager = CMMotionManager()
    private let queue = OperationQueue()

    init() throws {
      guard manager.isGyroAvailable, manager.isAccelerometerAvailable else {
        throw OtolithError.UnsupportedDevice(
          message: "this device has no gyroscope or no accelerometer")
      }
      manager.gyroUpdateInterval = Self.period
      manager.accelerometerUpdateInterval = Self.period
      queue.name = "org.otolith.motion"
      queue.maxConcurrentOperationCount = 1
      queue.qualityOfService = .userInteractive
    }

    func start(feed: SensorFeed, onError: @escaping (Error) -> Void) {
      manager.startGyroUpdates(to: queue) { sample, _ in
        guard let sample else { return }
        let rate = sample.rotationRate
        do {
          try feed.push(rotationRate: SIMD3(rate.x, rate.y, rate.z), at: sample.timestamp)
        } catch { onError(error) }
      }
      manager.startAccelerometerUpdates(to: queue) { sample, _ in
        guard let sample else { return }
        let inG = sample.acceleration
        do {
          try feed.push(acceleration: SIMD3(inG.x, inG.y, inG.z), at: sample.timestamp)
        } catch { onError(error) }
      }
    }

    func stop() {
      manager.stopGyroUpdates()
      manager.stopAccelerometerUpdates()
    }
  }
#endif
