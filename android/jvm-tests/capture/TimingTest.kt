package org.otolith.capture

import java.nio.ByteBuffer
import org.junit.Assert.assertEquals
import org.junit.Assert.assertNull
import org.junit.Test
import org.otolith.DisplayRotation
import org.otolith.Mode
import org.otolith.SensorFeed
import org.otolith.Tracker
import org.otolith.Viewport
import org.otolith.defaultConfig

private const val MS = 1_000_000L

class TimingTest {
    @Test
    fun theCamerasClockIsFoundWhateverItDeclares() {
        val (realtime, monotonic) = 137_500_000 * MS to 500_000 * MS
        for (declaresRealtime in listOf(true, false)) {
            fun offset(stamp: Long) =
                cameraClockOffsetNs(declaresRealtime, stamp, realtime, monotonic)
            assertEquals(0, offset(realtime - 80 * MS))
            assertEquals(realtime - monotonic, offset(monotonic - 80 * MS))
            assertEquals(realtime - 60 * MS, 7 + offset(7))
        }
    }

    @Test
    fun afterLittleSleepTheDeclarationDecides() {
        assertEquals(0, cameraClockOffsetNs(true, 9_900 * MS, 10_020 * MS, 10_000 * MS))
        assertEquals(20 * MS, cameraClockOffsetNs(false, 9_900 * MS, 10_020 * MS, 10_000 * MS))
    }

    @Test
    fun aFrameTakesItsOwnResultOrTheNearest() {
        val log = CaptureLog()
        assertNull(log.nearest(0))
        for (frame in 0..40L) log.add(frame * 33 * MS, frame, -1, null)
        assertEquals(38L, log.nearest(38 * 33 * MS)?.durationNs)
        assertEquals(40L, log.nearest(41 * 33 * MS)?.durationNs)
        assertEquals(0L, log.nearest(0)?.skewNs)
    }

    @Test
    fun theTrackerGetsTheMiddleOfTheMiddleRowAndTheStreamsReadout() {
        val camera = rearCamera(lumaSizes = listOf(Resolution(256, 144)))
        trackOneFrame(camera) { tracker, timeline ->
            val middleNs = (100 + 400 + 24 / 2 + 10 / 2) * MS
            assertEquals(middleNs, timeline.midExposureNs(100 * MS))
            assertEquals(middleNs, tracker.update().timestampNs)
            assertEquals(0.018, tracker.calibration().camera.readoutS, 1e-6)
        }
    }

    @Test
    fun theBackgroundIsWhereTheMatricesDraw() {
        for (orientation in listOf(0, 90, 180, 270)) {
            val description = rearCamera(orientation, listOf(Resolution(160, 120)))
            trackOneFrame(description) { tracker, timeline ->
                val camera = tracker.cameraForImage(checkNotNull(timeline.midExposureNs(100 * MS)))
                for (rotation in DisplayRotation.entries) {
                    val viewport = Viewport(390f, 844f, rotation)
                    val shown = checkNotNull(camera).displayTransform(viewport)
                    val coordinates = backgroundCoordinates(description, viewport)
                    for (corner in 0..3) {
                        var (u, v) = coordinates[2 * corner] to 1 - coordinates[2 * corner + 1]
                        // Undoes the clockwise turns that set the sensor's image upright.
                        repeat(orientation / 90) { u = v.also { v = 1 - u } }
                        assertEquals(corner % 2f, shown.a * u + shown.c * v + shown.tx, 1e-4f)
                        assertEquals(1f - corner / 2, shown.b * u + shown.d * v + shown.ty, 1e-4f)
                    }
                }
            }
        }
    }

    @Test
    fun onlyTheFirstEstimateOfABiasIsUsed() {
        val bias = SteadyBias()
        assertEquals(1.75, bias.corrected(floatArrayOf(1f, 2f, 3f, 0.5f, 0.25f, 0f), 1), 0.0)
        assertEquals(1.75, bias.corrected(floatArrayOf(1f, 2f, 3f, 0.5f, 0.75f, 0f), 1), 0.0)
        assertEquals(2.0, SteadyBias().corrected(floatArrayOf(1f, 2f, 3f), 1), 0.0)
    }

    /** A frame at 100 ms on a clock 400 ms behind, exposed for 10 ms and read out in 24. */
    private fun trackOneFrame(camera: CameraDescription, check: (Tracker, FrameTimeline) -> Unit) =
        Tracker(defaultConfig(camera.calibration(), Mode.REPLAY)).use { tracker ->
            val feed = SensorFeed(tracker)
            for (stampNs in 0..600 * MS step 5 * MS) {
                feed.pushGyroscope(stampNs, 0.0, 0.0, 0.0)
                feed.pushAccelerometer(stampNs, 0.0, 9.81, 0.0)
            }
            val timeline = FrameTimeline(camera, feed) { 400 * MS }
            timeline.onResult(100 * MS, 10 * MS, 24 * MS, null)
            timeline.onImage(
                100 * MS,
                ByteBuffer.allocateDirect(camera.stream.area),
                camera.stream.width,
            )
            check(tracker, timeline)
        }
}
