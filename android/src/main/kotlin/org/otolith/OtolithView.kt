package org.otolith

import android.annotation.SuppressLint
import android.content.Context
import android.opengl.GLES20
import android.opengl.GLSurfaceView
import android.view.GestureDetector
import android.view.MotionEvent
import android.view.Surface
import javax.microedition.khronos.egl.EGLConfig
import javax.microedition.khronos.opengles.GL10
import org.otolith.capture.backgroundCoordinates
import org.otolith.device.CameraBackground

/**
 * Shows a session's camera, and lets a [Scene] draw over it with OpenGL ES.
 *
 * Call [onResume] and [onPause] from the activity's. The session runs while the view draws.
 */
@SuppressLint("ViewConstructor")
public class OtolithView(
    context: Context,
    private val session: OtolithSession,
    private val scene: Scene,
) : GLSurfaceView(context) {
    /** Is called on the view's rendering thread. */
    public fun interface Scene {
        /** There is a new OpenGL context: make shaders and buffers, again if need be. */
        public fun onContextCreated() {}

        /**
         * Draws over one image. Depth testing is on.
         *
         * @param camera is that image's, and may be later than [frame]'s. Null with no pose.
         */
        public fun onDraw(frame: Frame, camera: Camera?, viewport: Viewport)
    }

    /** Is given the ray through each tap, on the rendering thread, for [Tracker.raycast]. */
    @Volatile public var onTap: ((Ray) -> Unit)? = null

    private val drawing = Drawing()
    private val gestures =
        GestureDetector(
            context,
            object : GestureDetector.SimpleOnGestureListener() {
                override fun onDown(event: MotionEvent) = onTap != null

                override fun onSingleTapUp(event: MotionEvent): Boolean {
                    val point = Vector2(event.x, event.y)
                    queueEvent { drawing.rayThrough(point)?.let { onTap?.invoke(it) } }
                    performClick()
                    return true
                }
            },
        )

    init {
        setEGLContextClientVersion(2)
        preserveEGLContextOnPause = true
        keepScreenOn = true
        setRenderer(drawing)
        renderMode = RENDERMODE_WHEN_DIRTY
    }

    @SuppressLint("ClickableViewAccessibility") // The detector performs the click.
    override fun onTouchEvent(event: MotionEvent): Boolean =
        gestures.onTouchEvent(event) || super.onTouchEvent(event)

    override fun onPause() {
        // This waits for the rendering thread, so that cannot resume the session afterwards.
        super.onPause()
        session.pause()
    }

    override fun onDetachedFromWindow() {
        // This ends the rendering thread.
        super.onDetachedFromWindow()
        session.pause()
        session.setPreview(null)
        drawing.releaseBackground()
    }

    private inner class Drawing : Renderer {
        private var background: CameraBackground? = null
        private var viewport = Viewport(1f, 1f, DisplayRotation.DEG0)
        private var camera: Camera? = null

        override fun onSurfaceCreated(unused: GL10?, config: EGLConfig?) {
            releaseBackground()
            val texture = CameraBackground().also { background = it }.texture
            texture.setOnFrameAvailableListener { requestRender() }
            session.setPreview(texture)
            scene.onContextCreated()
        }

        /** Follows every `onResume`, and comes after the preview is set: the camera opens once. */
        override fun onSurfaceChanged(unused: GL10?, width: Int, height: Int) {
            GLES20.glViewport(0, 0, width, height)
            viewport = viewport.copy(width = width.toFloat(), height = height.toFloat())
            session.resume()
        }

        override fun onDrawFrame(unused: GL10?) {
            val background = checkNotNull(background)
            // Half a turn changes no size and no configuration, so nothing else would tell of it.
            viewport = viewport.copy(rotation = displayRotation())
            GLES20.glDepthMask(true)
            GLES20.glClear(GLES20.GL_COLOR_BUFFER_BIT or GLES20.GL_DEPTH_BUFFER_BIT)
            val stampNs =
                background.draw(backgroundCoordinates(session.description, viewport)) ?: return
            val frame =
                try {
                    session.tracker.update()
                } catch (_: OtolithException) {
                    return // The next push fails too, and the session reports that.
                }
            camera = session.cameraForPreview(stampNs)
            GLES20.glEnable(GLES20.GL_DEPTH_TEST)
            scene.onDraw(frame, camera, viewport)
        }

        fun rayThrough(point: Vector2): Ray? = camera?.ray(point, viewport)

        fun releaseBackground() {
            background?.texture?.release()
            background = null
        }

        private fun displayRotation() = when (display?.rotation) {
            Surface.ROTATION_90 -> DisplayRotation.DEG90
            Surface.ROTATION_180 -> DisplayRotation.DEG180
            Surface.ROTATION_270 -> DisplayRotation.DEG270
            else -> DisplayRotation.DEG0
        }
    }
}
