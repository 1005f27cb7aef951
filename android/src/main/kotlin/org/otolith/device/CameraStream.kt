package org.otolith.device

import android.annotation.SuppressLint
import android.graphics.ImageFormat
import android.hardware.camera2.CameraAccessException
import android.hardware.camera2.CameraCaptureSession
import android.hardware.camera2.CameraDevice
import android.hardware.camera2.CameraManager
import android.hardware.camera2.CaptureRequest
import android.hardware.camera2.CaptureResult
import android.hardware.camera2.TotalCaptureResult
import android.hardware.camera2.params.OutputConfiguration
import android.hardware.camera2.params.SessionConfiguration
import android.media.ImageReader
import android.os.Build
import android.os.Handler
import android.util.Log
import android.view.Surface
import org.otolith.OtolithException
import org.otolith.capture.CaptureLifecycle
import org.otolith.capture.FrameTimeline

/** One opening of the camera. Everything, callbacks included, runs on [handler]'s thread. */
internal class CameraStream(
    private val camera: RearCamera,
    private val autofocus: Boolean,
    preview: Surface?,
    private val handler: Handler,
    private val timeline: FrameTimeline,
    private val attempt: CaptureLifecycle.Attempt,
    private val onError: (OtolithException) -> Unit,
) : AutoCloseable {
    private val reader =
        with(camera.description.stream) {
            ImageReader.newInstance(width, height, ImageFormat.YUV_420_888, IMAGES)
        }
    private val targets = listOfNotNull(reader.surface, preview)
    private var device: CameraDevice? = null

    /** Held so that it is not finalised, which would stop the stream. */
    private var session: CameraCaptureSession? = null
    private var isClosed = false

    @SuppressLint("MissingPermission") // CaptureLifecycle has checked it.
    fun open(manager: CameraManager) {
        reader.setOnImageAvailableListener({ onImageAvailable() }, handler)
        orLose { manager.openCamera(camera.description.id, DeviceCallback(), handler) }
    }

    override fun close() {
        isClosed = true
        device?.close()
        reader.close()
    }

    private fun onImageAvailable() {
        if (isClosed) return
        // Every frame in turn: the push only copies it, and the tracker drops what it must.
        val image = reader.acquireNextImage() ?: return
        try {
            val luma = image.planes[0]
            timeline.onImage(image.timestamp, luma.buffer, luma.rowStride)
        } catch (error: OtolithException) {
            onError(error)
        } finally {
            image.close()
        }
        attempt.onRunning()
    }

    /** Camera2 throws any of these when the camera or a surface is taken away between two calls. */
    private inline fun orLose(step: () -> Unit) {
        try {
            step()
        } catch (error: CameraAccessException) {
            lose(error.toString())
        } catch (error: SecurityException) {
            lose(error.toString())
        } catch (error: IllegalStateException) {
            lose(error.toString())
        } catch (error: IllegalArgumentException) {
            lose(error.toString())
        }
    }

    private fun lose(cause: String) {
        if (isClosed) return
        Log.w("Otolith", "The camera is unavailable: $cause")
        handler.post(attempt::onLost)
    }

    private inner class DeviceCallback : CameraDevice.StateCallback() {
        override fun onOpened(opened: CameraDevice) {
            if (isClosed) return opened.close()
            device = opened
            orLose {
                opened.createCaptureSession(
                    SessionConfiguration(
                        SessionConfiguration.SESSION_REGULAR,
                        targets.map(::withSensorStamps),
                        { handler.post(it) },
                        SessionCallback(),
                    ).apply { sessionParameters = request(opened) },
                )
            }
        }

        override fun onDisconnected(lost: CameraDevice) {
            lost.close()
            lose("it was disconnected")
        }

        override fun onError(failed: CameraDevice, error: Int) {
            failed.close()
            lose("error $error")
        }
    }

    private fun withSensorStamps(target: Surface) = OutputConfiguration(target).apply {
        if (Build.VERSION.SDK_INT >= Build.VERSION_CODES.TIRAMISU) {
            timestampBase = OutputConfiguration.TIMESTAMP_BASE_SENSOR
        }
    }

    private fun request(device: CameraDevice): CaptureRequest =
        device.createCaptureRequest(CameraDevice.TEMPLATE_RECORD).run {
            targets.forEach(::addTarget)
            camera.configure(this, autofocus)
            build()
        }

    private inner class SessionCallback : CameraCaptureSession.StateCallback() {
        override fun onConfigured(configured: CameraCaptureSession) {
            if (isClosed) return
            session = configured
            orLose {
                configured.setRepeatingRequest(
                    request(configured.device),
                    ResultCallback(),
                    handler,
                )
            }
        }

        override fun onConfigureFailed(failed: CameraCaptureSession) =
            lose("it refused the streams")
    }

    private inner class ResultCallback : CameraCaptureSession.CaptureCallback() {
        override fun onCaptureCompleted(
            session: CameraCaptureSession,
            request: CaptureRequest,
            result: TotalCaptureResult,
        ) {
            val lens = if (autofocus) result[CaptureResult.LENS_INTRINSIC_CALIBRATION] else null
            timeline.onResult(
                stampNs = result[CaptureResult.SENSOR_TIMESTAMP] ?: return,
                exposureNs = result[CaptureResult.SENSOR_EXPOSURE_TIME] ?: 0,
                skewNs = result[CaptureResult.SENSOR_ROLLING_SHUTTER_SKEW] ?: 0,
                intrinsics = lens,
            )
        }
    }

    private companion object {
        /** One being read, and room for the camera to go on through a short stall. */
        const val IMAGES = 4
    }
}
