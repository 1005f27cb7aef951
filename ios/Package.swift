// swift-tools-version: 5.9

import PackageDescription

// `cargo xtask ios` fills the two Generated folders; on Linux, `cargo xtask test-swift` does.
#if os(Linux)
  let library = Target.systemLibrary(name: "OtolithFFI", path: "Generated/OtolithFFI")
#else
  let library = Target.binaryTarget(name: "OtolithFFI", path: "Generated/OtolithFFI.xcframework")
#endif

let package = Package(
  name: "Otolith",
  platforms: [.iOS(.v16)],
  products: [.library(name: "Otolith", targets: ["Otolith"])],
  targets: [
    library,
    .target(name: "Otolith", dependencies: ["OtolithFFI"]),
    .testTarget(name: "OtolithTests", dependencies: ["Otolith"]),
  ]
)
