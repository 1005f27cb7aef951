//! The log's topics, their schemas and their messages.

use super::cdr::Cdr;
use crate::geometry::{Intrinsics, Lens};
use crate::session::{CameraCalibration, Pose};

/// A message type's name and fields.
type Definition = (&'static str, &'static str);

const HEADER: Definition = ("std_msgs/Header", "builtin_interfaces/Time stamp\nstring frame_id");
const TIME: Definition = ("builtin_interfaces/Time", "int32 sec\nuint32 nanosec");
const XYZ: &str = "float64 x\nfloat64 y\nfloat64 z";

pub struct Topic {
    pub name: &'static str,
    /// The topic's own type, then those that it is made of.
    types: &'static [Definition],
}

const VECTOR: &[Definition] = &[
    ("geometry_msgs/msg/Vector3Stamped", "std_msgs/Header header\ngeometry_msgs/Vector3 vector"),
    HEADER,
    TIME,
    ("geometry_msgs/Vector3", XYZ),
];

pub const GYROSCOPE: Topic = Topic { name: "/imu/gyroscope", types: VECTOR };
pub const ACCELEROMETER: Topic = Topic { name: "/imu/accelerometer", types: VECTOR };

const IMAGE: Topic = Topic {
    name: "/camera/image",
    types: &[
        ("sensor_msgs/msg/CompressedImage", "std_msgs/Header header\nstring format\nuint8[] data"),
        HEADER,
        TIME,
    ],
};

/// What came with the next frame. An empty list is a value that the platform did not give.
pub const CAPTURE: Topic = Topic {
    name: "/camera/capture",
    types: &[
        (
            "otolith_msgs/msg/Capture",
            "std_msgs/Header header\nint64[] exposure_ns\nfloat64[] intrinsics\nint64[] readout_ns",
        ),
        HEADER,
        TIME,
    ],
};

/// For viewers; a replay takes the calibration from the log's metadata.
const CAMERA_INFO: Topic = Topic {
    name: "/camera/camera_info",
    types: &[
        (
            "sensor_msgs/msg/CameraInfo",
            "std_msgs/Header header\nuint32 height\nuint32 width\nstring distortion_model\n\
             float64[] d\nfloat64[9] k\nfloat64[9] r\nfloat64[12] p\n\
             uint32 binning_x\nuint32 binning_y\nsensor_msgs/RegionOfInterest roi",
        ),
        HEADER,
        TIME,
        (
            "sensor_msgs/RegionOfInterest",
            "uint32 x_offset\nuint32 y_offset\nuint32 height\nuint32 width\nbool do_rectify",
        ),
    ],
};

pub struct CameraTopics {
    pub index: usize,
    pub frame_id: &'static str,
    pub image: Topic,
    pub info: Topic,
}

pub const CAMERAS: [CameraTopics; 2] = [
    CameraTopics { index: 0, frame_id: "camera", image: IMAGE, info: CAMERA_INFO },
    CameraTopics {
        index: 1,
        frame_id: "second_camera",
        image: Topic { name: "/second_camera/image", ..IMAGE },
        info: Topic { name: "/second_camera/camera_info", ..CAMERA_INFO },
    },
];

pub const POSE: Topic = Topic {
    name: "/tracking/pose",
    types: &[
        ("geometry_msgs/msg/PoseStamped", "std_msgs/Header header\ngeometry_msgs/Pose pose"),
        HEADER,
        TIME,
        (
            "geometry_msgs/Pose",
            "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation",
        ),
        ("geometry_msgs/Point", XYZ),
        ("geometry_msgs/Quaternion", "float64 x\nfloat64 y\nfloat64 z\nfloat64 w"),
    ],
};

pub const STATE: Topic =
    Topic { name: "/tracking/state", types: &[("std_msgs/msg/String", "string data")] };

/// Calls that carry no data: `pause`, `resume` and `reset`.
pub const COMMAND: Topic = Topic { name: "/tracking/command", ..STATE };

impl Topic {
    pub fn type_name(&self) -> &'static str {
        self.types[0].0
    }

    /// The schema in MCAP's `ros2msg` encoding.
    pub fn schema(&self) -> String {
        let rule = "=".repeat(80);
        let part = |(name, fields): &Definition| format!("{rule}\nMSG: {name}\n{fields}\n");
        format!("{}\n{}", self.types[0].1, self.types[1..].iter().map(part).collect::<String>())
    }
}

impl Cdr {
    pub fn vector(&mut self, stamp_ns: i64, value: &[f64; 3]) {
        self.begin_stamped(stamp_ns, "imu").f64s(value);
    }

    pub fn image(&mut self, stamp_ns: i64, frame_id: &str, format: &str, file: &[u8]) {
        self.begin_stamped(stamp_ns, frame_id).string(format).byte_sequence(file);
    }

    pub fn capture(
        &mut self,
        stamp_ns: i64,
        exposure_ns: Option<i64>,
        k: Option<Intrinsics>,
        readout_ns: Option<i64>,
    ) {
        self.begin_stamped(stamp_ns, "camera").optional_i64(exposure_ns);
        self.f64_sequence(k.map(|k| [k.fx, k.fy, k.cx, k.cy]).as_slice().as_flattened());
        self.optional_i64(readout_ns);
    }

    fn optional_i64(&mut self, value: Option<i64>) {
        self.u32(value.is_some().into());
        if let Some(value) = value {
            self.aligned(value.to_le_bytes());
        }
    }

    pub fn camera_info(
        &mut self,
        stamp_ns: i64,
        frame_id: &str,
        camera: &CameraCalibration,
        k: Intrinsics,
    ) {
        let model = match camera.lens {
            Lens::RadialTangential(_) => "plumb_bob",
            Lens::Equidistant(_) => "equidistant",
        };
        self.begin_stamped(stamp_ns, frame_id).u32(camera.height).u32(camera.width);
        self.string(model).f64_sequence(camera.lens.coefficients());
        self.f64s(&[k.fx, 0.0, k.cx, 0.0, k.fy, k.cy, 0.0, 0.0, 1.0]);
        self.f64s(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        self.f64s(&[k.fx, 0.0, k.cx, 0.0, 0.0, k.fy, k.cy, 0.0, 0.0, 0.0, 1.0, 0.0]);
        // No binning, and no region of interest.
        self.u32(0).u32(0).u32(0).u32(0).u32(0).u32(0).aligned([0]);
    }

    pub fn pose(&mut self, stamp_ns: i64, pose: &Pose) {
        self.begin_stamped(stamp_ns, "world").f64s(&pose.translation).f64s(&pose.rotation);
    }
}
