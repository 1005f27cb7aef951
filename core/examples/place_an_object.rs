//! A whole app: sensors in, an object put on the floor, and where to draw it.
//!
//! A simulated phone stands in for the platform's camera and IMU.

use otolith::glam::{Vec2, Vec3};
use otolith::{
    AnchorState, Calibration, CameraImage, Config, DisplayRotation, Error, HitTargets, Session,
    Viewport,
};
use otolith_simulator::{Appearance, Event, Motion, Rig, Scene, Simulation};

fn main() -> Result<(), Error> {
    // On a device, also set `config.mode` to `Mode::Live`, so that no push waits for tracking.
    let config = Config::new(Calibration::phone(640, 480));
    let mut session = Session::new(config)?;

    let room = Scene::room(Appearance::default());
    let phone = Simulation::new(Rig::phone(), Motion::walk(4.0, 0), room, 0);
    for event in phone.events() {
        match event {
            Event::Gyroscope(s) => session.push_gyroscope(s.timestamp_ns, s.value.into())?,
            Event::Accelerometer(s) => {
                session.push_accelerometer(s.timestamp_ns, s.value.into())?
            }
            Event::Frame(frame) => {
                let luma = frame.render(0);
                session.push_frame(&CameraImage::new(frame.timestamp_ns, &luma, 640, 480, 640))?;
                draw(&mut session)?;
            }
        }
    }
    Ok(())
}

/// The render loop's body.
fn draw(session: &mut Session) -> Result<(), Error> {
    let screen = Viewport::new(844.0, 390.0, DisplayRotation::Deg90);
    let frame = session.update();
    let Some(camera) = frame.camera else { return Ok(()) };

    let view = camera.view_matrix(screen.rotation);
    let projection = camera.projection_matrix(screen, 0.05, 100.0);
    for anchor in frame.anchors.iter().filter(|anchor| anchor.state != AnchorState::Paused) {
        let clip = (projection * view * anchor.world_from_anchor).project_point3(Vec3::ZERO);
        println!("{} is at ({:+.3}, {:+.3}) in clip space", anchor.name, clip.x, clip.y);
    }

    let tap = Vec2::new(300.0, 330.0);
    if frame.anchors.is_empty()
        && let Some(hit) = frame.hit_test(tap, screen, HitTargets::PLANES).first()
    {
        session.add_anchor_at_hit(hit, "The vase")?;
    }
    Ok(())
}
