//! Short runs of simulated frames, with the true path of every track.

use otolith::Kernels;
use otolith::glam::Vec2;
use otolith_simulator::{Appearance, DVec2, Frame, Motion, Rig, Scene, Simulation};

pub const WIDTH: usize = 640;
pub const HEIGHT: usize = 480;
/// As many as a session tracks.
pub const CORNERS: usize = 150;
/// The frames that follow a clip's first: half a second.
pub const STEPS: usize = 15;
/// One round of the room.
const WALK_S: f64 = 18.0;
/// A clip starts every so many frames.
const CLIP_SPACING: usize = 90;
const SEED: u64 = 1;

/// Where each track is in one frame, if it is there.
pub type Positions = Vec<Option<[f32; 2]>>;

pub struct Clip {
    /// The first, then [`STEPS`] more.
    pub images: Vec<Vec<u8>>,
    /// The corners in the first image, which every contender starts from.
    pub starts: Vec<Vec2>,
    /// For each image after the first.
    truth: Vec<Positions>,
}

impl Clip {
    /// A phone carried round a room, with its blur, noise and rolling shutter.
    pub fn render_all() -> Vec<Self> {
        let (rig, scene) = (Rig::phone().resized(WIDTH as u32), Scene::room(Appearance::default()));
        let simulation = Simulation::new(rig, Motion::walk(WALK_S, SEED), scene, SEED);
        let frames: Vec<_> = simulation.frames().collect();
        frames.windows(1 + STEPS).step_by(CLIP_SPACING).map(Self::render).collect()
    }

    fn render(frames: &[Frame]) -> Self {
        let images: Vec<_> = frames.iter().map(|frame| frame.render(0)).collect();
        let starts = Kernels::new(WIDTH, HEIGHT, CORNERS).start_tracks(&images[0]);
        let seen_in = |frame: &Frame, start: &Vec2| {
            let hit = frames[0].cast(0, DVec2::new(start.x.into(), start.y.into()))?;
            Some(frame.project(0, hit.point)?.as_vec2().to_array())
        };
        let positions = |frame| starts.iter().map(|start| seen_in(frame, start)).collect();
        let truth = frames[1..].iter().map(positions).collect();
        Self { images, starts, truth }
    }

    /// For each corner that has stayed in view for `steps` frames: its track's error in pixels,
    /// or `None` if that was lost.
    pub fn errors(&self, found: &[Positions], steps: usize) -> Vec<Option<f32>> {
        let error = |track: usize| {
            let (found, truth) = found[steps - 1][track].zip(self.truth[steps - 1][track])?;
            Some(Vec2::from(found).distance(truth.into()))
        };
        let in_view = |&track: &usize| self.truth[..steps].iter().all(|all| all[track].is_some());
        (0..self.starts.len()).filter(in_view).map(error).collect()
    }
}

#[test]
fn a_lost_track_counts_only_while_its_corner_stays_in_view() {
    let at = Some([10.0, 20.0]);
    let truth = vec![vec![at, at, None], vec![at, at, at]];
    let clip = Clip { images: Vec::new(), starts: vec![Vec2::ZERO; 3], truth };
    let found = [vec![at, at, None], vec![Some([13.0, 24.0]), None, None]];
    assert_eq!(clip.errors(&found, 1), [Some(0.0), Some(0.0)]);
    assert_eq!(clip.errors(&found, 2), [Some(5.0), None]);
}
