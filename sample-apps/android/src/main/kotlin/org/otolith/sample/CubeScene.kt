package org.otolith.sample

import android.opengl.GLES20
import org.otolith.AnchorState
import org.otolith.Camera
import org.otolith.Frame
import org.otolith.GlProgram
import org.otolith.Matrix4
import org.otolith.OtolithView
import org.otolith.Plane
import org.otolith.Viewport

/** Draws a cube on each anchor, and tints each plane. */
class CubeScene(private val onFrame: (Frame) -> Unit) : OtolithView.Scene {
    private lateinit var program: GlProgram

    override fun onContextCreated() {
        program = GlProgram(VERTEX_SHADER, FRAGMENT_SHADER)
    }

    override fun onDraw(frame: Frame, camera: Camera?, viewport: Viewport) {
        onFrame(frame)
        if (camera == null) return
        val clipFromWorld =
            camera.projectionMatrix(viewport, NEAR_M, FAR_M) * camera.viewMatrix(viewport.rotation)

        for (anchor in frame.anchors.filter { it.state != AnchorState.PAUSED }) {
            val colour = if (anchor.state == AnchorState.TRACKING) ORANGE else GREY
            draw(GLES20.GL_TRIANGLES, CUBE, clipFromWorld * anchor.worldFromAnchor, colour)
        }

        GLES20.glEnable(GLES20.GL_BLEND)
        GLES20.glBlendFunc(GLES20.GL_SRC_ALPHA, GLES20.GL_ONE_MINUS_SRC_ALPHA)
        GLES20.glDepthMask(false)
        for (plane in frame.planes) {
            draw(GLES20.GL_TRIANGLE_FAN, outline(plane), clipFromWorld * plane.worldFromPlane, BLUE)
        }
    }

    private fun draw(mode: Int, vertices: FloatArray, clipFromModel: Matrix4, colour: FloatArray) {
        val matrix = clipFromModel.toFloatArray()
        GLES20.glUniformMatrix4fv(program.uniform("clipFromModel"), 1, false, matrix, 0)
        GLES20.glUniform4fv(program.uniform("colour"), 1, colour, 0)
        program.draw(mode, vertices)
    }

    private fun outline(plane: Plane) =
        plane.boundary.flatMap { (x, z) -> listOf(x, 0f, z, 1f) }.toFloatArray()

    private companion object {
        const val NEAR_M = 0.05f
        const val FAR_M = 50f
        const val SIDE_M = 0.15f
        val ORANGE = floatArrayOf(1f, 0.55f, 0.1f, 1f)
        val GREY = floatArrayOf(0.7f, 0.7f, 0.7f, 1f)
        val BLUE = floatArrayOf(0.2f, 0.7f, 1f, 0.25f)

        /** Each face's shade and corners. A corner's bits are its x, y and z. */
        private val FACES =
            listOf(
                1f to listOf(2, 3, 7, 6),
                0.4f to listOf(0, 1, 5, 4),
                0.8f to listOf(0, 1, 3, 2),
                0.8f to listOf(4, 5, 7, 6),
                0.6f to listOf(0, 2, 6, 4),
                0.6f to listOf(1, 3, 7, 5),
            )

        /** Stands on its origin. Each vertex is a position and a shade. */
        val CUBE =
            FACES.flatMap { (shade, corners) ->
                corners.slice(listOf(0, 1, 2, 0, 2, 3)).flatMap { corner ->
                    val (x, y, z) = List(3) { bit -> (corner shr bit and 1) * SIDE_M }
                    listOf(x - SIDE_M / 2, y, z - SIDE_M / 2, shade)
                }
            }.toFloatArray()

        const val VERTEX_SHADER = """
            uniform mat4 clipFromModel;
            uniform vec4 colour;
            attribute vec4 vertex;
            varying vec4 shaded;
            void main() {
                gl_Position = clipFromModel * vec4(vertex.xyz, 1.0);
                shaded = vec4(colour.rgb * vertex.w, colour.a);
            }
        """

        const val FRAGMENT_SHADER = """
            precision mediump float;
            varying vec4 shaded;
            void main() {
                gl_FragColor = shaded;
            }
        """
    }
}
