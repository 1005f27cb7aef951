package org.otolith.capture

import java.io.File
import org.otolith.Calibration
import org.otolith.OtolithException
import org.otolith.Tracker
import org.otolith.loadCalibration
import org.otolith.saveCalibration

/** Keeps what has been learnt about one camera, with one stream and one way of focusing. */
internal class CalibrationStore(
    folder: File,
    private val camera: CameraDescription,
    autofocus: Boolean,
) {
    private val file =
        with(camera.stream) {
            val id = camera.id.filter(Char::isLetterOrDigit)
            File(folder, "otolith-$id-${width}x$height-${if (autofocus) "auto" else "fixed"}.json")
        }

    /** Builds a tracker from the stored calibration or, failing that, from what Camera2 tells. */
    fun start(build: (Calibration) -> Tracker): Tracker = try {
        build(loadCalibration(file.path))
    } catch (_: OtolithException) {
        build(camera.calibration())
    }

    /** A tracker that never had a position has learnt nothing. */
    fun keep(tracker: Tracker) {
        if (tracker.statistics().trackedFrames >
            0
        ) {
            saveCalibration(tracker.calibration(), file.path)
        }
    }
}
