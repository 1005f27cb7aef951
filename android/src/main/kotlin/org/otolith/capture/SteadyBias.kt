package org.otolith.capture

/**
 * Corrects an uncalibrated sensor by the system's first estimate of its bias. The system's later
 * estimates come in steps, which the tracker would take for motion; it follows the drift itself.
 */
internal class SteadyBias {
    private var bias: FloatArray? = null

    /** [values] are a `SensorEvent`'s: three axes and, if uncalibrated, their biases. */
    fun corrected(values: FloatArray, axis: Int): Double {
        val bias =
            bias ?: FloatArray(AXES) { values.getOrElse(AXES + it) { 0f } }.also { bias = it }
        return values[axis].toDouble() - bias[axis]
    }

    private companion object {
        const val AXES = 3
    }
}
