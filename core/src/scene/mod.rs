//! What an app draws with: the camera, planes, points, hit tests and anchors.

mod anchor;
mod axes;
mod camera;
mod changes;
mod display;
mod hit;
mod plane;
mod points;

pub use anchor::{Anchor, AnchorState, Anchors};
pub use axes::{Z_UP_FROM_WORLD, pose_from_app};
pub use camera::Camera;
pub use changes::{Changes, Ledger, Removal};
pub use display::{DisplayRotation, Viewport};
pub use hit::{Hit, HitKind, HitTargets, Ray, raycast};
pub use plane::{MAX_PLANES, Plane, PlaneDetection, PlaneKind};
pub use points::FeaturePoint;
