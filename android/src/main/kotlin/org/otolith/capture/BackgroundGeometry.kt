package org.otolith.capture

import org.otolith.DisplayRotation
import org.otolith.Viewport

/**
 * The part of the camera's image that fills a viewport, as (s, t) for its bottom left, bottom
 * right, top left and top right corners. They are for `SurfaceTexture`'s transform, which takes an
 * image that is upright on the device held naturally, with t up.
 */
internal fun backgroundCoordinates(camera: CameraDescription, viewport: Viewport): FloatArray {
    val (width, height) = camera.stream
    val liesSideways = camera.sensorOrientation % 180 != 0
    val imageWidth = if (liesSideways) height else width
    val imageHeight = if (liesSideways) width else height
    val (cos, sin) =
        when (viewport.rotation) {
            DisplayRotation.DEG0 -> 1 to 0
            DisplayRotation.DEG90 -> 0 to 1
            DisplayRotation.DEG180 -> -1 to 0
            DisplayRotation.DEG270 -> 0 to -1
        }
    val zoom =
        if (sin == 0) {
            maxOf(viewport.width / imageWidth, viewport.height / imageHeight)
        } else {
            maxOf(viewport.width / imageHeight, viewport.height / imageWidth)
        }
    val coordinates = FloatArray(8)
    for (corner in 0..3) {
        val right = (corner % 2 - 0.5f) * viewport.width / zoom
        val up = (corner / 2 - 0.5f) * viewport.height / zoom
        coordinates[2 * corner] = 0.5f + (cos * right + sin * up) / imageWidth
        coordinates[2 * corner + 1] = 0.5f + (cos * up - sin * right) / imageHeight
    }
    return coordinates
}
