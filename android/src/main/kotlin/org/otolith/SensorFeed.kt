package org.otolith

import java.nio.ByteBuffer

/**
 * Pushes sensor data into a [Tracker] through JNI, and makes no garbage. It is for apps that own
 * their camera; an [OtolithSession] feeds itself.
 *
 * Calls may come from any thread. They throw [OtolithException] for bad input, and
 * [OtolithException.Closed] once the tracker is closed.
 */
public class SensorFeed(
    // The native side holds the tracker weakly, so this reference keeps it from being collected.
    private val tracker: Tracker,
) {
    private val id = tracker.feedId()

    /** Adds an angular rate in rad/s. */
    public fun pushGyroscope(timestampNs: Long, x: Double, y: Double, z: Double): Unit =
        sample(id, true, timestampNs, x, y, z)

    /** Adds a specific force in m/s²: +9.81 on the upward axis at rest. */
    public fun pushAccelerometer(timestampNs: Long, x: Double, y: Double, z: Double): Unit =
        sample(id, false, timestampNs, x, y, z)

    /**
     * Adds a camera frame.
     *
     * @param luma a direct buffer, from its position to its limit. Do not write to it during
     *   the call; it is not used afterwards.
     * @param exposureNs zero if unknown. Otherwise the stamp marks the exposure's start.
     * @param readoutNs from the first row's exposure to the last's; zero if unknown.
     * @param intrinsics this frame's own, if the focus moves.
     */
    public fun pushFrame(
        timestampNs: Long,
        luma: ByteBuffer,
        width: Int,
        height: Int,
        stride: Int,
        exposureNs: Long = 0,
        readoutNs: Long = 0,
        intrinsics: Intrinsics? = null,
    ): Unit = frame(
        id, timestampNs, luma, luma.position(), luma.limit(),
        width, height, stride, exposureNs, readoutNs,
        intrinsics?.fx ?: 0.0, intrinsics?.fy ?: 0.0,
        intrinsics?.cx ?: 0.0, intrinsics?.cy ?: 0.0,
    )

    private external fun sample(
        id: Long,
        isGyroscope: Boolean,
        timestampNs: Long,
        x: Double,
        y: Double,
        z: Double,
    )

    private external fun frame(
        id: Long,
        timestampNs: Long,
        luma: ByteBuffer,
        position: Int,
        limit: Int,
        width: Int,
        height: Int,
        stride: Int,
        exposureNs: Long,
        readoutNs: Long,
        fx: Double,
        fy: Double,
        cx: Double,
        cy: Double,
    )

    private companion object {
        init {
            System.loadLibrary("otolith_ffi")
        }
    }
}
