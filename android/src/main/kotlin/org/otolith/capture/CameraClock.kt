package org.otolith.capture

/**
 * Finds what to add to the camera's stamps to put them on the IMU's clock, which is
 * `elapsedRealtimeNanos`. A camera that does not declare that clock nearly always uses the
 * monotonic one, which stops while the device sleeps; so measure again for each stream.
 *
 * @param stampNs the stamp of a frame that has just arrived.
 */
internal fun cameraClockOffsetNs(
    declaresRealtime: Boolean,
    stampNs: Long,
    realtimeNowNs: Long,
    monotonicNowNs: Long,
): Long {
    val sleptNs = realtimeNowNs - monotonicNowNs
    val candidates = if (declaresRealtime) listOf(0L, sleptNs) else listOf(sleptNs, 0L)
    return candidates.firstOrNull { realtimeNowNs - (stampNs + it) in 0..MAX_LATENCY_NS }
        ?: (realtimeNowNs - TYPICAL_LATENCY_NS - stampNs)
}

/** Even a stream's first frame arrives within this time of its exposure. */
private const val MAX_LATENCY_NS = 1_000_000_000L

/** For a camera on a clock of its own. The tracker estimates what remains. */
private const val TYPICAL_LATENCY_NS = 60_000_000L
