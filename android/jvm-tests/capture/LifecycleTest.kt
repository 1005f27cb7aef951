package org.otolith.capture

import org.junit.Assert.assertEquals
import org.junit.Rule
import org.junit.Test
import org.junit.rules.TemporaryFolder
import org.otolith.CaptureState
import org.otolith.CaptureState.CAMERA_UNAVAILABLE
import org.otolith.CaptureState.NEEDS_PERMISSION
import org.otolith.CaptureState.PAUSED
import org.otolith.CaptureState.RUNNING
import org.otolith.CaptureState.STARTING
import org.otolith.Mode
import org.otolith.Tracker
import org.otolith.defaultConfig
import org.otolith.saveCalibration

class LifecycleTest {
    private class FakeHost : CaptureLifecycle.Host {
        override var hasPermission = true
        val attempts = mutableListOf<CaptureLifecycle.Attempt>()
        val retries = ArrayDeque<() -> Unit>()
        val states = mutableListOf<CaptureState>()
        var openCameras = 0

        override fun start(attempt: CaptureLifecycle.Attempt): AutoCloseable {
            assertEquals(0, openCameras++)
            attempts += attempt
            return AutoCloseable { openCameras-- }
        }

        override fun retryLater(retry: () -> Unit) = retries.addLast(retry)

        override fun onStateChanged(state: CaptureState) {
            states += state
        }
    }

    @get:Rule val folder = TemporaryFolder()

    private val host = FakeHost()
    private val lifecycle = CaptureLifecycle(host)

    @Test
    fun captureStartsOnceThePermissionIsGranted() {
        host.hasPermission = false
        lifecycle.resume()
        host.retries.removeFirst()()
        host.hasPermission = true
        host.retries.removeFirst()()
        lifecycle.resume()
        host.attempts.single().onRunning()
        assertEquals(listOf(NEEDS_PERMISSION, STARTING, RUNNING), host.states)
    }

    @Test
    fun aLostCameraIsTriedUntilItIsBack() {
        lifecycle.resume()
        repeat(2) {
            host.attempts.last().onLost()
            assertEquals(0, host.openCameras)
            host.retries.removeFirst()()
        }
        host.attempts.last().onRunning()
        assertEquals(listOf(STARTING, CAMERA_UNAVAILABLE, RUNNING), host.states)
    }

    @Test
    fun nothingLateUndoesAPause() {
        lifecycle.resume()
        host.attempts[0].onLost()
        lifecycle.pause()
        host.retries.removeFirst()()
        host.attempts[0].onRunning()
        lifecycle.restart()
        assertEquals(PAUSED to 0, host.states.last() to host.openCameras)
    }

    @Test
    fun anEarlierAttemptCannotEndALaterOne() {
        lifecycle.resume()
        lifecycle.restart()
        host.attempts[0].onLost()
        assertEquals(listOf(STARTING) to 1, host.states to host.openCameras)
    }

    @Test
    fun aStoredCalibrationIsUsedUnlessItIsBroken() {
        val camera = rearCamera(lumaSizes = listOf(Resolution(160, 120)))
        val store = CalibrationStore(folder.root, camera, autofocus = false)
        val file = folder.root.resolve("otolith-0-160x120-fixed.json")
        fun start() = store.start { Tracker(defaultConfig(it, Mode.REPLAY)) }
        fun offsetAfterStoring(offsetS: Double): Double {
            val nominal = camera.calibration()
            saveCalibration(
                nominal.copy(camera = nominal.camera.copy(timeOffsetS = offsetS)),
                file.path,
            )
            return start().use { it.calibration().camera.timeOffsetS }
        }

        start().use(store::keep)
        assertEquals(false, file.exists())
        assertEquals(0.02, offsetAfterStoring(0.02), 0.0)
        assertEquals(0.0, offsetAfterStoring(50.0), 0.0)
    }
}
