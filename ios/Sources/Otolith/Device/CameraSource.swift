#if os(iOS)
  import AVFoundation

  /// One of the camera's images, to draw behind the scene.
  public struct CameraImage {
    /// Bi-planar full-range YCbCr, in the sensor's landscape orientation.
    public let pixelBuffer: CVPixelBuffer
    /// What to give `Tracker.cameraForImage(midExposureNs:)`.
    public let midExposureNs: Int64
  }

  /// Runs the main rear camera. `start()` and `stop()` block, and need one serial queue.
  final class CameraSource: NSObject, AVCaptureVideoDataOutputSampleBufferDelegate {
    private static let pixelFormat = kCVPixelFormatType_420YpCbCr8BiPlanarFullRange
    /// From 0 for the nearest focus to 1 for the furthest; this keeps most of a room sharp.
    private static let lensPosition: Float = 0.8
    /// Longer exposures blur what a moving hand films.
    private static let longestExposure = CMTime(value: 1, timescale: 50)

    let format: CameraFormat
    /// Set these before `start()`. They are called on any queue.
    var onImage: ((CameraImage, _ exposure: TimeInterval, _ intrinsicMatrix: Data?) -> Void)?
    var onEvent: ((CaptureLifecycle.Event) -> Void)?

    private let device: AVCaptureDevice
    private let deviceFormat: AVCaptureDevice.Format
    private let autofocus: Bool
    private let session = AVCaptureSession()
    private let output = AVCaptureVideoDataOutput()
    private let frames = DispatchQueue(label: "org.otolith.frames", qos: .userInteractive)
    private var observers: [NSObjectProtocol] = []

    init(autofocus: Bool, preferredWidth: Int) throws {
      let device = AVCaptureDevice.default(.builtInWideAngleCamera, for: .video, position: .back)
      let candidates = (device?.formats ?? []).filter {
        CMFormatDescriptionGetMediaSubType($0.formatDescription) == CameraSource.pixelFormat
      }
      let formats = candidates.map { CameraFormat($0) }
      guard let device, let best = CameraFormat.best(of: formats, preferredWidth: preferredWidth)
      else { throw OtolithError.UnsupportedDevice(message: "this device has no rear camera") }
      self.device = device
      self.deviceFormat = candidates[best]
      self.format = formats[best]
      self.autofocus = autofocus
      super.init()

      observe(AVCaptureSession.wasInterruptedNotification, as: .interruptionBegan)
      observe(AVCaptureSession.interruptionEndedNotification, as: .interruptionEnded)
      observe(AVCaptureSession.runtimeErrorNotification, as: .failure)
    }

    deinit {
      for observer in observers { NotificationCenter.default.removeObserver(observer) }
    }

    func start() throws {
      if session.inputs.isEmpty { try connect() }
      // Held until it runs, or the capture session may put its own format back.
      try device.lockForConfiguration()
      defer { device.unlockForConfiguration() }
      configureDevice()
      if let connection = output.connection(with: .video) {
        // Stabilisation moves the image in a way that the gyroscope does not.
        if connection.isVideoStabilizationSupported {
          connection.preferredVideoStabilizationMode = .off
        }
        if connection.isCameraIntrinsicMatrixDeliverySupported {
          connection.isCameraIntrinsicMatrixDeliveryEnabled = true
        }
      }
      output.setSampleBufferDelegate(self, queue: frames)
      session.startRunning()
    }

    func stop() {
      session.stopRunning()
      output.setSampleBufferDelegate(nil, queue: nil)
    }

    func captureOutput(
      _ output: AVCaptureOutput, didOutput sampleBuffer: CMSampleBuffer,
      from connection: AVCaptureConnection
    ) {
      // Core Motion's stamps are on the host's clock. The capture session's may be the audio's.
      let host = CMClockGetHostTimeClock()
      let stamp = CMSyncConvertTime(
        sampleBuffer.presentationTimeStamp, from: session.synchronizationClock ?? host, to: host)
      guard let pixels = sampleBuffer.imageBuffer, let stampNs = Int64(seconds: stamp.seconds)
      else { return }
      let matrix = CMGetAttachment(
        sampleBuffer, key: kCMSampleBufferAttachmentKey_CameraIntrinsicMatrix,
        attachmentModeOut: nil)
      let image = CameraImage(pixelBuffer: pixels, midExposureNs: stampNs)
      onImage?(image, device.exposureDuration.seconds, matrix as? Data)
    }

    private func connect() throws {
      let input = try AVCaptureDeviceInput(device: device)
      guard session.canAddInput(input), session.canAddOutput(output) else {
        throw OtolithError.UnsupportedDevice(message: "the rear camera delivers no video")
      }
      session.beginConfiguration()
      defer { session.commitConfiguration() }
      session.sessionPreset = .inputPriority
      session.automaticallyConfiguresCaptureDeviceForWideColor = false
      session.addInput(input)
      session.addOutput(output)
      output.videoSettings = [kCVPixelBufferPixelFormatTypeKey as String: Self.pixelFormat]
      output.automaticallyConfiguresOutputBufferDimensions = false
      output.deliversPreviewSizedOutputBuffers = false
    }

    /// The format comes first, because setting it resets the rest.
    private func configureDevice() {
      device.activeFormat = deviceFormat
      let period = CMTime(value: 1, timescale: CMTimeScale(CameraFormat.frameRate))
      device.activeVideoMinFrameDuration = period
      device.activeVideoMaxFrameDuration = period
      device.activeMaxExposureDuration = min(Self.longestExposure, deviceFormat.maxExposureDuration)
      if autofocus, device.isFocusModeSupported(.continuousAutoFocus) {
        device.focusMode = .continuousAutoFocus
      } else if device.isLockingFocusWithCustomLensPositionSupported {
        device.setFocusModeLocked(lensPosition: Self.lensPosition, completionHandler: nil)
      }
    }

    private func observe(_ name: Notification.Name, as event: CaptureLifecycle.Event) {
      let center = NotificationCenter.default
      let observer = center.addObserver(forName: name, object: session, queue: nil) {
        [weak self] _ in self?.onEvent?(event)
      }
      observers.append(observer)
    }
  }

  extension CameraFormat {
    fileprivate init(_ format: AVCaptureDevice.Format) {
      let size = CMVideoFormatDescriptionGetDimensions(format.formatDescription)
      self.init(
        width: Int(size.width), height: Int(size.height),
        frameRates: format.videoSupportedFrameRateRanges.map { $0.minFrameRate...$0.maxFrameRate },
        fieldOfView: Double(format.videoFieldOfView))
    }
  }

  extension SensorFeed {
    func push(_ image: CameraImage, exposure: TimeInterval, intrinsicMatrix: Data?) throws {
      let pixels = image.pixelBuffer
      guard CVPixelBufferLockBaseAddress(pixels, .readOnly) == kCVReturnSuccess else { return }
      defer { CVPixelBufferUnlockBaseAddress(pixels, .readOnly) }
      guard let luma = CVPixelBufferGetBaseAddressOfPlane(pixels, 0) else { return }
      try push(
        luma: luma, width: CVPixelBufferGetWidthOfPlane(pixels, 0),
        height: CVPixelBufferGetHeightOfPlane(pixels, 0),
        stride: CVPixelBufferGetBytesPerRowOfPlane(pixels, 0), midExposureNs: image.midExposureNs,
        exposure: exposure, intrinsicMatrix: intrinsicMatrix)
    }
  }
#endif
