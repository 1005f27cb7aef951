//! `cargo xtask recall`: how often a still phone is located in a map, by angle, distance and light.

use std::f64::consts::FRAC_PI_2;

use anyhow::Result;
use otolith::{Config, Session, TrackingState};
use otolith_evaluation::{SimulatedRun, declared_calibration};
use otolith_simulator::{Appearance, Motion, Rig, Scene, Script, Simulation, Trouble, TroubleKind};

use crate::markdown::Table;

/// What both visits look at, and from where the first does.
#[derive(Clone, Copy)]
struct Subject {
    name: &'static str,
    spot: [f64; 3],
    yaw: f64,
    /// Along the floor, and above the spot.
    distance_m: f64,
    height_m: f64,
}

const SUBJECTS: [Subject; 2] = [
    Subject { name: "floor", spot: [0.5, -0.3, 0.0], yaw: 0.0, distance_m: 1.5, height_m: 1.3 },
    Subject {
        name: "wall",
        spot: [1.0, 2.5, 1.35],
        yaw: FRAC_PI_2,
        distance_m: 2.3,
        height_m: 0.0,
    },
];
const ANGLES_DEG: [f64; 5] = [0.0, 20.0, 40.0, 60.0, 80.0];
/// The second visit lasts this long.
const PATIENCE_S: f64 = 1.5;

#[derive(clap::Args)]
pub struct Arguments {
    /// How many rooms to try each case in.
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    rooms: u64,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let titles = ANGLES_DEG.map(|angle| format!("{angle} degrees"));
    let table =
        Table::start(&[&["Second visit"][..], &titles.each_ref().map(String::as_str)].concat(), 24);
    let dim = Some(TroubleKind::Dim.ordinary());
    for subject in SUBJECTS {
        let maps: Vec<_> =
            (0..arguments.rooms).map(|seed| first_visit(seed, subject)).collect::<Result<_>>()?;
        for (name, scale, trouble) in [
            ("as far", 1.0, None),
            ("0.6 times as far", 0.6, None),
            ("1.6 times as far", 1.6, None),
            ("as far, dim", 1.0, dim),
        ] {
            let mut cells = vec![format!("{}, {name}", subject.name)];
            for angle_deg in ANGLES_DEG {
                let mut located = 0;
                for (seed, map) in (0..).zip(&maps) {
                    located += u32::from(is_located(
                        seed,
                        map,
                        subject.standing(angle_deg, scale),
                        trouble,
                    )?);
                }
                cells.push(format!("{located} of {}", maps.len()));
            }
            table.print(&cells);
        }
    }
    Ok(())
}

impl Subject {
    /// A place, a heading and a pitch from which the spot is in the middle of the view.
    fn standing(self, angle_deg: f64, scale: f64) -> ([f64; 3], f64, f64) {
        let (yaw, distance_m, [x, y, z]) =
            (self.yaw - angle_deg.to_radians(), scale * self.distance_m, self.spot);
        let place =
            [x - distance_m * yaw.cos(), y - distance_m * yaw.sin(), z + scale * self.height_m];
        (place, yaw, -self.height_m.atan2(self.distance_m))
    }
}

fn visit(
    seed: u64,
    motion: Motion,
    trouble: Option<Trouble>,
    map: Option<&[u8]>,
) -> Result<Session> {
    let room = Scene::room(Appearance { seed, ..Appearance::default() });
    let noise_seed = seed + u64::from(map.is_some());
    let simulation = Simulation::new(Rig::phone(), motion, room, noise_seed).with_troubles(trouble);
    let mut session = Session::new(Config::new(declared_calibration(simulation.rig())))?;
    map.map_or(Ok(()), |map| session.load_map_from_bytes(map))?;
    SimulatedRun::track(&simulation, &mut session, |_, _| ())?;
    Ok(session)
}

fn first_visit(seed: u64, subject: Subject) -> Result<Vec<u8>> {
    let (place @ [x, y, z], yaw, pitch) = subject.standing(0.0, 1.0);
    let sway = |script: Script, side: f64| {
        script.move_to(
            0.9,
            [x - side * yaw.sin(), y + side * yaw.cos(), z + side / 4.0],
            yaw - side / 2.0,
            pitch,
        )
    };
    let script =
        [0.2, -0.2, 0.2, 0.0].into_iter().fold(Script::starting_at(place, yaw, pitch), sway);
    Ok(visit(seed, script.build(seed), None, None)?.map_to_bytes()?)
}

/// A phone at rest cannot be `Tracking` but by the map.
fn is_located(
    seed: u64,
    map: &[u8],
    (place, yaw, pitch): ([f64; 3], f64, f64),
    trouble: Option<Trouble>,
) -> Result<bool> {
    let motion = Script::starting_at(place, yaw, pitch).rest(PATIENCE_S).build(seed);
    Ok(visit(seed, motion, trouble, Some(map))?.frame().state == TrackingState::Tracking)
}
