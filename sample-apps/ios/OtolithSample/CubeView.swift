import Otolith
import SceneKit
import SwiftUI

/// The camera, with a cube on each anchor and a tint on each plane.
struct CubeView: UIViewRepresentable {
  let session: OtolithSession
  let model: SampleModel

  func makeUIView(context: Context) -> OtolithView {
    let view = OtolithView(session: session)
    view.nodeForAnchor = { _ in Self.cube() }
    view.nodeForPlane = { Self.tint(within: $0.boundary) }
    view.onTap = { model.placeCube(along: $0) }
    view.onFrame = { model.advise($0.coaching) }
    UIApplication.shared.isIdleTimerDisabled = true
    return view
  }

  func updateUIView(_ view: OtolithView, context: Context) {}

  private static func cube(side: CGFloat = 0.15) -> SCNNode {
    let box = SCNBox(width: side, height: side, length: side, chamferRadius: side / 20)
    box.firstMaterial?.diffuse.contents = UIColor.systemOrange
    let node = SCNNode(geometry: box)
    node.position.y = Float(side) / 2
    return node
  }

  /// The boundary is convex, so a fan of triangles fills it.
  private static func tint(within boundary: [SIMD2<Float>]) -> SCNNode? {
    guard boundary.count >= 3 else { return nil }
    let corners = SCNGeometrySource(vertices: boundary.map { SCNVector3($0.x, 0, $0.y) })
    let fan: [UInt16] = (2..<UInt16(boundary.count)).flatMap { [0, $0 - 1, $0] }
    let triangles = SCNGeometryElement(indices: fan, primitiveType: .triangles)
    let material = SCNMaterial()
    material.lightingModel = .constant
    material.diffuse.contents = UIColor.systemCyan.withAlphaComponent(0.25)
    material.writesToDepthBuffer = false
    let geometry = SCNGeometry(sources: [corners], elements: [triangles])
    geometry.materials = [material]
    return SCNNode(geometry: geometry)
  }
}
