package org.otolith

import java.lang.management.ManagementFactory
import java.nio.ByteBuffer

private const val FRAMES = 300
private const val PERIOD_NS = 33_000_000L

/** Prints what pushing a 640 by 480 frame costs the thread that calls, in CPU time. */
fun main() {
    val luma = ByteBuffer.allocateDirect(640 * 480)
    val clock = ManagementFactory.getThreadMXBean()
    Tracker(defaultConfig(phoneCalibration(640, 480), Mode.LIVE)).use { tracker ->
        val feed = SensorFeed(tracker)
        val costsNs =
            List(FRAMES) { index ->
                val stampNs = index * PERIOD_NS
                for (sampleNs in stampNs until stampNs + PERIOD_NS step PERIOD_NS / 6) {
                    feed.pushGyroscope(sampleNs, 0.0, 0.0, 0.0)
                    feed.pushAccelerometer(sampleNs, 0.0, 9.81, 0.0)
                }
                val before = clock.currentThreadCpuTime
                feed.pushFrame(stampNs, luma, 640, 480, 640)
                val costNs = clock.currentThreadCpuTime - before
                // A dropped frame is not copied, and would flatter the figure.
                while (tracker.statistics().run { frames + droppedFrames } <= index) Thread.sleep(1)
                costNs
            }
        println(
            "One frame's call, with its copy: ${costsNs.sorted()[FRAMES / 2] / 1000} us (median)",
        )
    }
}
