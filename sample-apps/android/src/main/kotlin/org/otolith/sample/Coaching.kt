package org.otolith.sample

import org.otolith.CaptureState
import org.otolith.Frame
import org.otolith.LimitedReason
import org.otolith.TrackingState

/** What to tell the user while no frames arrive; null while they do. */
fun coaching(state: CaptureState): String? = when (state) {
    CaptureState.NEEDS_PERMISSION -> "Allow this app to use the camera"
    CaptureState.CAMERA_UNAVAILABLE -> "Waiting for the camera"
    CaptureState.PAUSED, CaptureState.STARTING -> "Starting"
    CaptureState.RUNNING -> null
}

/** What to ask of the user. */
fun coaching(frame: Frame): String = when (val state = frame.state) {
    TrackingState.NotAvailable -> "Starting"

    TrackingState.Tracking ->
        if (frame.planes.isEmpty()) "Scan the floor or a table" else "Tap to place a cube"

    is TrackingState.Limited ->
        when (state.reason) {
            LimitedReason.INITIALIZING, LimitedReason.NEEDS_MOTION -> "Move from side to side"
            LimitedReason.EXCESSIVE_MOTION -> "Slow down"
            LimitedReason.INSUFFICIENT_FEATURES -> "Point at something with more detail"
            LimitedReason.INSUFFICIENT_LIGHT -> "It is too dark"
            LimitedReason.RELOCALIZING -> "Go back to where you were"
        }
}
