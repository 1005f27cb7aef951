#if os(iOS)
  import SceneKit
  import UIKit

  /// Shows a session's camera behind a SceneKit scene, and keeps nodes on its anchors and planes.
  ///
  /// The session runs while the view is in a window. All closures are called on the main thread.
  public final class OtolithView: SCNView {
    private static let depthRange: ClosedRange<Float> = 0.05...100

    public let session: OtolithSession

    /// Gives a new anchor its content. That is hidden while the anchor is paused.
    public var nodeForAnchor: ((Anchor) -> SCNNode?)?
    /// Gives a plane its content, anew whenever its boundary changes.
    public var nodeForPlane: ((Plane) -> SCNNode?)?
    /// Is called for each image that is shown.
    public var onFrame: ((Frame) -> Void)?
    /// Is given the ray through each tap, for `Tracker.raycast(ray:targets:)`.
    public var onTap: ((Ray) -> Void)?

    /// The camera of the image on screen; nil with no pose.
    public private(set) var shownCamera: Camera?

    /// The view's size in points, and how the device is held.
    public var trackingViewport: Viewport {
      let rotation: DisplayRotation
      switch window?.windowScene?.interfaceOrientation {
      case .landscapeRight: rotation = .deg90
      case .portraitUpsideDown: rotation = .deg180
      case .landscapeLeft: rotation = .deg270
      default: rotation = .deg0
      }
      return Viewport(width: Float(bounds.width), height: Float(bounds.height), rotation: rotation)
    }

    private let eye = SCNNode()
    private let content = SCNNode()
    private var anchorNodes: [Anchor.ID: SCNNode] = [:]
    private var planeNodes: [Plane.ID: (node: SCNNode, boundary: [Vector2])] = [:]
    private var cameraBackground: CameraBackground?
    private var displayLink: CADisplayLink?
    private var shownImageNs: Int64?

    public init(session: OtolithSession) {
      self.session = session
      super.init(frame: .zero, options: nil)
      let world = SCNScene()
      eye.camera = SCNCamera()
      world.rootNode.addChildNode(eye)
      world.rootNode.addChildNode(content)
      scene = world
      pointOfView = eye
      backgroundColor = .black
      autoenablesDefaultLighting = true
      rendersContinuously = true
      cameraBackground = device.map { CameraBackground(device: $0) }
      addGestureRecognizer(UITapGestureRecognizer(target: self, action: #selector(handleTap)))
    }

    @available(*, unavailable)
    required init?(coder: NSCoder) { nil }

    public override func didMoveToWindow() {
      super.didMoveToWindow()
      // A display link keeps its target alive, so it exists only while there is a window.
      displayLink?.invalidate()
      displayLink = nil
      guard window != nil else { return session.pause() }
      displayLink = CADisplayLink(target: self, selector: #selector(showNewestImage))
      displayLink?.add(to: .main, forMode: .common)
      session.resume()
    }

    @objc private func handleTap(_ gesture: UITapGestureRecognizer) {
      guard let shownCamera else { return }
      let location = gesture.location(in: self)
      let point = Vector2(Float(location.x), Float(location.y))
      onTap?(shownCamera.ray(screenPoint: point, viewport: trackingViewport))
    }

    /// A tracker that cannot update fails its next push too, and the session reports that.
    @objc private func showNewestImage() {
      guard UIApplication.shared.applicationState != .background,
        let image = session.latestImage, image.midExposureNs != shownImageNs,
        let result = try? session.tracker.update()
      else { return }
      shownImageNs = image.midExposureNs
      shownCamera = session.tracker.cameraForImage(midExposureNs: image.midExposureNs)
      let viewport = trackingViewport

      // One transaction, so that the image and its camera reach the screen together.
      SCNTransaction.begin()
      SCNTransaction.disableActions = true
      scene?.background.contents = cameraBackground?.texture(of: image, in: viewport)
      content.isHidden = shownCamera == nil
      if let shownCamera { look(through: shownCamera, in: viewport) }
      show(result.anchors)
      show(result.planes)
      SCNTransaction.commit()
      onFrame?(result)
    }

    private func look(through camera: Camera, in viewport: Viewport) {
      let projection = camera.projectionMatrix(
        viewport: viewport, near: Self.depthRange.lowerBound, far: Self.depthRange.upperBound)
      eye.simdTransform = camera.displayPose(rotation: viewport.rotation).simd
      eye.camera?.projectionTransform = SCNMatrix4(projection.simd)
    }

    private func show(_ anchors: [Anchor]) {
      var gone = anchorNodes
      anchorNodes = [:]
      for anchor in anchors {
        let node = gone.removeValue(forKey: anchor.id) ?? mount(nodeForAnchor?(anchor))
        node.simdTransform = anchor.worldFromAnchor.simd
        node.isHidden = anchor.state == .paused
        anchorNodes[anchor.id] = node
      }
      for node in gone.values { node.removeFromParentNode() }
    }

    private func show(_ planes: [Plane]) {
      var gone = planeNodes
      planeNodes = [:]
      for plane in planes {
        let isUnchanged = gone[plane.id]?.boundary == plane.boundary
        let kept = isUnchanged ? gone.removeValue(forKey: plane.id)?.node : nil
        let node = kept ?? mount(nodeForPlane?(plane))
        node.simdTransform = plane.worldFromPlane.simd
        planeNodes[plane.id] = (node, plane.boundary)
      }
      for (node, _) in gone.values { node.removeFromParentNode() }
    }

    /// The view moves the returned parent, so the app's node keeps its own transform.
    private func mount(_ child: SCNNode?) -> SCNNode {
      let parent = SCNNode()
      if let child { parent.addChildNode(child) }
      content.addChildNode(parent)
      return parent
    }
  }
#endif
