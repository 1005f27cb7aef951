//! The native methods of Kotlin's `SensorFeed`. Unlike uniffi's calls, they make no JVM garbage.

#![expect(unsafe_code, reason = "JNI finds methods by name, and lends frames by address")]

use jni::errors::ThrowRuntimeExAndDefault;
use jni::objects::{JByteBuffer, JObject};
use jni::strings::JNIString;
use jni::{Env, EnvUnowned};

use crate::calibration::Intrinsics;
use crate::error::{OtolithError, Result};
use crate::registry;
use crate::tracker::{FrameInfo, Tracker};

// SAFETY: JNI's naming rule keeps this symbol apart from all others.
#[unsafe(no_mangle)]
extern "system" fn Java_org_otolith_SensorFeed_sample(
    env: EnvUnowned,
    _this: JObject,
    id: i64,
    is_gyroscope: bool,
    timestamp_ns: i64,
    x: f64,
    y: f64,
    z: f64,
) {
    let push = if is_gyroscope { Tracker::push_gyroscope } else { Tracker::push_accelerometer };
    call(env, id, |_, tracker| push(tracker, timestamp_ns, x, y, z));
}

// SAFETY: as above.
#[unsafe(no_mangle)]
extern "system" fn Java_org_otolith_SensorFeed_frame(
    env: EnvUnowned,
    _this: JObject,
    id: i64,
    timestamp_ns: i64,
    buffer: JByteBuffer,
    position: i32,
    limit: i32,
    width: i32,
    height: i32,
    stride: i32,
    exposure_ns: i64,
    readout_ns: i64,
    fx: f64,
    fy: f64,
    cx: f64,
    cy: f64,
) {
    let info = FrameInfo {
        timestamp_ns,
        width,
        height,
        stride,
        exposure_ns: (exposure_ns != 0).then_some(exposure_ns),
        readout_ns: (readout_ns != 0).then_some(readout_ns),
        intrinsics: (fx != 0.0).then_some(Intrinsics { fx, fy, cx, cy }),
    };
    call(env, id, |env, tracker| {
        let luma =
            contents(env, &buffer).and_then(|all| all.get(position as usize..limit as usize));
        let not_direct = || OtolithError::InvalidFrame("the frame's buffer must be direct".into());
        tracker.push_frame(luma.ok_or_else(not_direct)?, info)
    });
}

fn contents<'call>(env: &Env, buffer: &'call JByteBuffer) -> Option<&'call [u8]> {
    let address = env.get_direct_buffer_address(buffer).ok()?;
    let capacity = env.get_direct_buffer_capacity(buffer).ok()?;
    // SAFETY: the JVM vouches for `capacity` bytes at this address, which is not null, and keeps
    // them in place while `buffer` is referred to. `SensorFeed` forbids writing during the call.
    Some(unsafe { std::slice::from_raw_parts(address, capacity) })
}

/// Runs `job` on a tracker, and throws its error as the exception that uniffi would.
fn call(mut env: EnvUnowned, id: i64, job: impl FnOnce(&Env, &Tracker) -> Result<()>) {
    let outcome = env.with_env(|env| {
        let tracker = registry::find(id).ok_or(OtolithError::Closed);
        tracker.and_then(|tracker| job(env, &tracker)).or_else(|error| {
            let class = format!("org/otolith/OtolithException${}", exception_name(&error));
            env.throw_new(JNIString::from(class), JNIString::from(error.to_string()))
        })
    });
    outcome.resolve::<ThrowRuntimeExAndDefault>();
}

fn exception_name(error: &OtolithError) -> &'static str {
    match error {
        OtolithError::InvalidFrame(_) => "InvalidFrame",
        OtolithError::InvalidSensorData(_) => "InvalidSensorData",
        OtolithError::Closed => "Closed",
        _ => "Internal",
    }
}
