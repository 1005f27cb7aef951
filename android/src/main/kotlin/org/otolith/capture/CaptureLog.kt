package org.otolith.capture

import kotlin.math.abs
import org.otolith.Intrinsics

/** How a frame was exposed. Durations are zero when the camera does not tell them. */
internal class Exposure {
    var stampNs = 0L
    var durationNs = 0L

    /** From the start of the sensor's first row to the start of its last. */
    var skewNs = 0L
    var intrinsics: Intrinsics? = null
}

/**
 * The latest capture results. Camera2 delivers a frame and its result in either order; a frame that
 * comes first takes its neighbour's values and does not wait. Allocates nothing once built.
 */
internal class CaptureLog {
    private val exposures = Array(CAPACITY) { Exposure() }
    private var count = 0L

    fun add(stampNs: Long, durationNs: Long, skewNs: Long, intrinsics: Intrinsics?) {
        val exposure = exposures[(count++ % CAPACITY).toInt()]
        exposure.stampNs = stampNs
        exposure.durationNs = if (durationNs in 0..MAX_DURATION_NS) durationNs else 0
        exposure.skewNs = if (skewNs in 0..MAX_SKEW_NS) skewNs else 0
        exposure.intrinsics = intrinsics
    }

    /** Valid until the next [add]. Null before the first. */
    fun nearest(stampNs: Long): Exposure? {
        var nearest: Exposure? = null
        for (index in 0 until minOf(count, CAPACITY.toLong()).toInt()) {
            val other = exposures[index]
            if (nearest == null || abs(other.stampNs - stampNs) < abs(nearest.stampNs - stampNs)) {
                nearest = other
            }
        }
        return nearest
    }

    private companion object {
        /** Deeper than any camera's pipeline. */
        const val CAPACITY = 16

        /** In a video stream, longer times are faults in the metadata. */
        const val MAX_DURATION_NS = 200_000_000L
        const val MAX_SKEW_NS = 70_000_000L
    }
}
