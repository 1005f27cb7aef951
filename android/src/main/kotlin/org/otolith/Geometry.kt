package org.otolith

/** A screen point, a pixel, or a point of a plane as (x, z). */
public data class Vector2(val x: Float, val y: Float)

/** A point or a direction. In the world it is in metres, and y is up. */
public data class Vector3(val x: Float, val y: Float, val z: Float)

/** An immutable 4 by 4 matrix, column-major as OpenGL takes it. */
public class Matrix4(columnMajor: FloatArray) {
    private val values = columnMajor.copyOf()

    init {
        require(values.size == 16) { "a matrix has 16 values, not ${values.size}" }
    }

    /** The origin of a pose. */
    public val translation: Vector3 get() = Vector3(this[0, 3], this[1, 3], this[2, 3])

    public operator fun get(row: Int, column: Int): Float = values[4 * column + row]

    /** Chains transforms: `aFromB * bFromC` is `aFromC`. */
    public operator fun times(other: Matrix4): Matrix4 = Matrix4(
        FloatArray(16) { index ->
            var sum = 0f
            for (k in 0..3) sum += this[index % 4, k] * other[k, index / 4]
            sum
        },
    )

    public fun toFloatArray(): FloatArray = values.copyOf()

    override fun equals(other: Any?): Boolean =
        other is Matrix4 && values.contentEquals(other.values)

    override fun hashCode(): Int = values.contentHashCode()

    override fun toString(): String = "Matrix4(${values.joinToString()})"
}
