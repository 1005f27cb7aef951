package org.otolith

import com.sun.management.ThreadMXBean
import java.lang.management.ManagementFactory
import java.nio.ByteBuffer
import java.util.concurrent.Callable
import java.util.concurrent.CountDownLatch
import java.util.concurrent.Executors
import org.junit.After
import org.junit.Assert.assertEquals
import org.junit.Assert.assertThrows
import org.junit.Assert.assertTrue
import org.junit.Test
import org.otolith.capture.FrameTimeline
import org.otolith.capture.Resolution
import org.otolith.capture.SteadyBias
import org.otolith.capture.rearCamera

class SensorFeedTest {
    private val camera = rearCamera(lumaSizes = listOf(Resolution(WIDTH, HEIGHT)))
    private val tracker = Tracker(defaultConfig(camera.calibration(), Mode.LIVE))
    private val feed = SensorFeed(tracker)
    private val luma = ByteBuffer.allocateDirect(WIDTH * HEIGHT)

    @After
    fun close() = tracker.close()

    @Test
    fun malformedFramesAreRefusedByName() {
        fun refusal(buffer: ByteBuffer, stride: Int) =
            assertThrows(OtolithException.InvalidFrame::class.java) {
                feed.pushFrame(0, buffer, WIDTH, HEIGHT, stride)
            }.message.orEmpty()

        assertTrue("bytes" in refusal(luma.duplicate().position(1), WIDTH))
        assertTrue("bytes" in refusal(luma.duplicate().limit(100), WIDTH))
        assertTrue("bytes" in refusal(luma, Int.MAX_VALUE))
        assertTrue("stride" in refusal(luma, WIDTH - 1))
        assertTrue("stride" in refusal(luma, -WIDTH))
        assertTrue("direct" in refusal(ByteBuffer.allocate(WIDTH * HEIGHT), WIDTH))
        feed.pushFrame(0, luma.asReadOnlyBuffer(), WIDTH, HEIGHT, WIDTH)
    }

    @Test
    fun accelerationInGIsRefused() {
        assertThrows(OtolithException.InvalidSensorData::class.java) {
            for (tick in 0..100L) feed.pushAccelerometer(tick * TICK_NS, 0.0, 0.0, 1.0)
        }
    }

    @Test
    fun aClosedTrackerRefusesEveryCall() {
        tracker.close()
        assertThrows(OtolithException.Closed::class.java) { feed.pushGyroscope(0, 0.0, 0.0, 0.0) }
        assertThrows(OtolithException.Closed::class.java) {
            feed.pushFrame(0, luma, WIDTH, HEIGHT, WIDTH)
        }
        assertThrows(IllegalStateException::class.java) { tracker.update() }
    }

    @Test(timeout = 120_000)
    fun closingAmidCallsFromManyThreadsIsSafe() {
        val calls =
            listOf<(Long) -> Unit>(
                { feed.pushGyroscope(it, 0.0, 0.0, 0.0) },
                { feed.pushAccelerometer(it, 0.0, 0.0, 9.81) },
                { feed.pushFrame(it, luma, WIDTH, HEIGHT, WIDTH) },
                { tracker.update().destroy() },
            )
        val busy = CountDownLatch(calls.size)
        val threads = Executors.newFixedThreadPool(calls.size)
        val endings = calls.map { threads.submit(Callable { callUntilRefused(it, busy) }) }
        busy.await()
        tracker.close()
        val closed = OtolithException.Closed::class
        assertEquals(
            listOf(closed, closed, closed, IllegalStateException::class),
            endings.map {
                it.get()::class
            },
        )
        threads.shutdown()
    }

    @Test
    fun steadyCaptureMakesNoGarbage() {
        val timeline = FrameTimeline(camera, feed) { 0 }
        val bias = SteadyBias()
        val sample = floatArrayOf(0f, 0f, 9.81f, 0f, 0f, 0f)
        val meter = ManagementFactory.getThreadMXBean() as ThreadMXBean
        val bytes = LongArray(2)
        for (round in bytes.indices) {
            val before = meter.currentThreadAllocatedBytes
            for (tick in round * TICKS until (round + 1) * TICKS) {
                feed.pushGyroscope(tick * TICK_NS, 0.0, 0.0, 0.0)
                feed.pushAccelerometer(tick * TICK_NS, 0.0, 0.0, bias.corrected(sample, 2))
                timeline.onResult(tick * TICK_NS, 1_000_000, 2_000_000, null)
                timeline.onImage(tick * TICK_NS, luma, WIDTH)
            }
            bytes[round] = meter.currentThreadAllocatedBytes - before
        }
        // The first round links the calls. In the second, one object a tick would be 16 bytes.
        assertTrue("${bytes[1]} bytes", bytes[1] < TICKS)
    }

    private fun callUntilRefused(call: (Long) -> Unit, busy: CountDownLatch): Exception {
        val origin = System.nanoTime()
        var count = 0
        while (true) {
            try {
                call(System.nanoTime() - origin)
            } catch (_: OtolithException.InvalidSensorData) {
                // On a busy machine one thread's stamps can fall far behind another's.
            } catch (refusal: Exception) {
                return refusal
            }
            if (++count == 200) busy.countDown()
        }
    }

    private companion object {
        const val WIDTH = 160
        const val HEIGHT = 120
        const val TICK_NS = 5_000_000L
        const val TICKS = 2_000
    }
}
