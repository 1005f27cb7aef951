/// How the rear camera's image is turned upright, then cropped about its centre to fill a viewport.
struct BackgroundLayout: Equatable {
  /// The turn, as EXIF and Core Image number it.
  let orientation: Int32
  /// The size of what is left, in the image's pixels.
  let width: Int
  let height: Int

  /// Nil for a view that has no area yet.
  init?(imageWidth: Int, imageHeight: Int, viewport: Viewport) {
    guard viewport.width > 0, viewport.height > 0 else { return nil }
    let upright: SIMD2<Float>
    let landscape = SIMD2(Float(imageWidth), Float(imageHeight))
    let portrait = SIMD2(landscape.y, landscape.x)
    switch viewport.rotation {
    case .deg0: (orientation, upright) = (6, portrait)
    case .deg90: (orientation, upright) = (1, landscape)
    case .deg180: (orientation, upright) = (8, portrait)
    case .deg270: (orientation, upright) = (3, landscape)
    }
    let view = SIMD2(viewport.width, viewport.height)
    let shown = (view / (view / upright).max()).rounded(.toNearestOrEven)
    (width, height) = (max(Int(shown.x), 1), max(Int(shown.y), 1))
  }
}
