package org.otolith.capture

import kotlin.math.sqrt
import org.junit.Assert.assertEquals
import org.junit.Assert.assertNull
import org.junit.Test
import org.otolith.Intrinsics
import org.otolith.nominalUncertainty
import org.otolith.phoneCalibration

internal fun rearCamera(
    sensorOrientation: Int = 90,
    lumaSizes: List<Resolution> = SIZES,
    intrinsics: FloatArray? = null,
    poseRotation: FloatArray? = null,
) = CameraDescription(
    id = "0",
    sensorOrientation = sensorOrientation,
    activeArray = Resolution(4000, 3000),
    lumaSizes = lumaSizes,
    previewSizes = SIZES,
    frameRates = listOf(15..15, 7..30, 30..30, 60..60),
    intrinsicCalibration = intrinsics,
    nominalFocalLength = 3000.0,
    poseRotation = poseRotation,
    poseTranslation = floatArrayOf(0.25f, 0f, 0f),
)

private val SIZES =
    listOf(4000 to 3000, 1920 to 1080, 1440 to 1080, 960 to 720, 720 to 480, 640 to 480, 320 to 240)
        .map { Resolution(it.first, it.second) }

class CameraDescriptionTest {
    @Test
    fun theStreamsShowTheWholeSensorAtASteadyRate() {
        assertEquals(Resolution(640, 480), rearCamera().stream)
        assertEquals(
            Resolution(960, 720),
            rearCamera(lumaSizes = SIZES - Resolution(640, 480)).stream,
        )
        assertEquals(Resolution(1440, 1080), rearCamera().preview(screenShortSide = 1440))
        assertEquals(Resolution(960, 720), rearCamera().preview(screenShortSide = 720))
        assertEquals(30..30, rearCamera().frameRate)
    }

    @Test
    fun intrinsicsAreCroppedAndScaledToTheStream() {
        val reported = floatArrayOf(3100f, 3125f, 2025f, 1450f, 0f)
        assertEquals(
            Intrinsics(496.0, 500.0, 323.5, 231.5),
            rearCamera().streamIntrinsics(reported),
        )

        val wide = rearCamera(lumaSizes = listOf(Resolution(1280, 720)))
        assertEquals(Intrinsics(992.0, 1000.0, 647.5, 343.5), wide.streamIntrinsics(reported))
        assertEquals(0.75, wide.rowShare, 1e-9)
    }

    @Test
    fun intrinsicsThatCannotBeRightGiveWayToTheLensData() {
        val nominal = Intrinsics(480.0, 480.0, 319.5, 239.5)
        for (focal in listOf(0f, Float.NaN, 4.4f, 1500f, -3000f)) {
            val reported = floatArrayOf(focal, focal, 2000f, 1500f, 0f)
            assertNull(rearCamera().streamIntrinsics(reported))
            assertEquals(nominal, rearCamera(intrinsics = reported).calibration().camera.intrinsics)
        }
        assertEquals(nominal, rearCamera().streamIntrinsics(floatArrayOf(3000f, 3000f, 0f, 0f, 0f)))
    }

    @Test
    fun theMountingFollowsTheSensorOrientation() {
        val usual = phoneCalibration(640, 480).camera.imuFromCamera
        val mounted = rearCamera().calibration().camera.imuFromCamera
        assertEquals(usual.qx, mounted.qx, 1e-12)
        assertEquals(usual.qy, mounted.qy, 1e-12)
        val inverted = rearCamera(sensorOrientation = 270).calibration().camera.imuFromCamera
        assertEquals(0.5, inverted.qx * inverted.qy, 1e-12)
    }

    @Test
    fun aReportedPoseIsInvertedAndOnlyTakenNearTheNominalOne() {
        val half = sqrt(0.5f)
        val camera = rearCamera(
            poseRotation = floatArrayOf(-half, half, 0.01f, 0.02f),
        ).calibration().camera
        assertEquals(0.25, camera.imuFromCamera.x, 0.0)
        assertEquals(-0.01, camera.imuFromCamera.qz, 1e-6)
        assertEquals(0.02, camera.imuFromCamera.qw, 1e-6)
        assertEquals(nominalUncertainty(), camera.uncertainty)

        val placeholder = rearCamera(poseRotation = floatArrayOf(0f, 0f, 0f, 1f))
        assertEquals(rearCamera().calibration(), placeholder.calibration())
    }
}
