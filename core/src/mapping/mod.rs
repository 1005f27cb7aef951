//! The map: place recognition, relocalisation, loop closure and the map file.
//!
//! The [`Mapper`] takes each keyframe's report from odometry. It answers with sightlines, which tie
//! the window's tracks to old keyframes, or with a correction, which moves the window.
//!
//! | Term | Meaning |
//! |---|---|
//! | run | An unbroken stretch of odometry, from a start to a loss. |
//! | submap | Keyframes that share a world frame. Each run begins one, and recognition merges them. |
//! | link | An edge of the pose graph. |
//! | keypoint | A corner that only the map uses, at one of three octaves. The tracker does not follow it. |
//! | fix | The newest keyframe's pose, measured against one old keyframe. |
//! | reference keyframe | The one that the camera's pose is best known against. |
//! | pin | A pose stored relative to a keyframe, so that it follows every correction. |

mod adjustment;
mod bundle;
mod culling;
mod database;
mod depth_filter;
mod fading;
mod file;
mod fix;
mod ids;
mod local_map;
mod map;
mod mapper;
mod matching;
mod pose_graph;
mod query;
mod recognition;
mod resection;
mod run;
mod search;
mod sparse;
#[cfg(test)]
mod tests;
mod ties;
mod training;
mod trajectory;
mod two_point;
mod vocabulary;
mod waypoints;

pub use file::{MapError, Reader, Writer, read, require, write_atomically};
pub use ids::{KeyframeId, PinId};
pub use map::Map;
pub use mapper::{MapCounters, Mapper};
pub use training::VocabularyTrainer;
