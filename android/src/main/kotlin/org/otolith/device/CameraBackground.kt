package org.otolith.device

import android.graphics.SurfaceTexture
import android.opengl.GLES11Ext.GL_TEXTURE_EXTERNAL_OES
import android.opengl.GLES20
import org.otolith.GlProgram

/** Draws the camera's newest image. Build and use it on a thread with an OpenGL context. */
internal class CameraBackground {
    private val program = GlProgram(VERTEX_SHADER, FRAGMENT_SHADER)
    private val name = IntArray(1).also { GLES20.glGenTextures(1, it, 0) }[0]
    private val transform = FloatArray(16)

    /** Each corner's place on the screen, then in the image. */
    private val vertices =
        floatArrayOf(-1f, -1f, 0f, 0f, 1f, -1f, 0f, 0f, -1f, 1f, 0f, 0f, 1f, 1f, 0f, 0f)

    val texture = SurfaceTexture(name)

    /** Returns the image's stamp, or null before the first image. */
    fun draw(coordinates: FloatArray): Long? {
        GLES20.glActiveTexture(GLES20.GL_TEXTURE0)
        texture.updateTexImage()
        if (texture.timestamp == 0L) return null
        texture.getTransformMatrix(transform)
        for (corner in 0..3) {
            coordinates.copyInto(
                vertices,
                4 * corner + 2,
                2 * corner,
                2 * corner + 2,
            )
        }

        GLES20.glDisable(GLES20.GL_DEPTH_TEST)
        GLES20.glDisable(GLES20.GL_BLEND)
        GLES20.glBindTexture(GL_TEXTURE_EXTERNAL_OES, name)
        GLES20.glUniformMatrix4fv(program.uniform("transform"), 1, false, transform, 0)
        program.draw(GLES20.GL_TRIANGLE_STRIP, vertices)
        return texture.timestamp
    }

    private companion object {
        const val VERTEX_SHADER = """
            uniform mat4 transform;
            attribute vec4 vertex;
            varying vec2 place;
            void main() {
                gl_Position = vec4(vertex.xy, 0.0, 1.0);
                place = (transform * vec4(vertex.zw, 0.0, 1.0)).xy;
            }
        """

        // Medium precision cannot tell the columns of a wide image apart.
        const val FRAGMENT_SHADER = """
            #extension GL_OES_EGL_image_external : require
            precision highp float;
            uniform samplerExternalOES image;
            varying vec2 place;
            void main() {
                gl_FragColor = texture2D(image, place);
            }
        """
    }
}
