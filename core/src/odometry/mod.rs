//! Motion from tracks and the IMU.
