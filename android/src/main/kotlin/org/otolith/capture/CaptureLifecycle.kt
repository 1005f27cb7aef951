package org.otolith.capture

import org.otolith.CaptureState

/** Keeps the camera running while they are wanted. Confined to one thread, callbacks included. */
internal class CaptureLifecycle(private val host: Host) {
    interface Host {
        val hasPermission: Boolean

        /** Opens the camera, which reports to [attempt] later, and returns what closes it. */
        fun start(attempt: Attempt): AutoCloseable

        fun retryLater(retry: () -> Unit)

        fun onStateChanged(state: CaptureState)
    }

    /** One try at capturing. Once it is over, what it still reports is ignored. */
    inner class Attempt {
        fun onRunning() {
            if (this === attempt) state = CaptureState.RUNNING
        }

        fun onLost() {
            if (this === attempt) waitIn(CaptureState.CAMERA_UNAVAILABLE)
        }
    }

    private var attempt: Attempt? = null
    private var camera: AutoCloseable? = null
    private var state = CaptureState.PAUSED
        set(value) {
            if (field == value) return
            field = value
            host.onStateChanged(value)
        }

    fun resume() {
        if (camera == null) start()
    }

    fun pause() {
        stop()
        state = CaptureState.PAUSED
    }

    /** Applies a change to the camera's outputs. */
    fun restart() {
        if (camera != null) start()
    }

    private fun start() {
        stop()
        if (!host.hasPermission) return waitIn(CaptureState.NEEDS_PERMISSION)
        if (state != CaptureState.CAMERA_UNAVAILABLE) state = CaptureState.STARTING
        camera = host.start(Attempt().also { attempt = it })
    }

    private fun stop() {
        attempt = null
        camera?.close()
        camera = null
    }

    private fun waitIn(reason: CaptureState) {
        stop()
        state = reason
        val wait = Attempt().also { attempt = it }
        host.retryLater { if (attempt === wait) start() }
    }
}
