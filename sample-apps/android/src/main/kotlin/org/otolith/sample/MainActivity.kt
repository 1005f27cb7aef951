package org.otolith.sample

import android.Manifest
import android.app.Activity
import android.content.pm.PackageManager
import android.graphics.Color
import android.os.Build
import android.os.Bundle
import android.view.Gravity
import android.view.View
import android.view.ViewGroup.LayoutParams.MATCH_PARENT
import android.view.ViewGroup.LayoutParams.WRAP_CONTENT
import android.widget.Button
import android.widget.FrameLayout
import android.widget.LinearLayout
import android.widget.TextView
import android.widget.Toast
import java.io.File
import java.util.concurrent.Executors
import org.otolith.CaptureState
import org.otolith.HitTargets
import org.otolith.OtolithException
import org.otolith.OtolithSession
import org.otolith.OtolithView
import org.otolith.Ray
import org.otolith.Tracker

/** Places cubes, saves and restores them, and records sensor logs. */
class MainActivity :
    Activity(),
    OtolithSession.Listener {
    private var session: OtolithSession? = null
    private var view: OtolithView? = null
    private lateinit var advice: TextView
    private var captureAdvice: String? = null

    /** Maps and logs wait for the disk. */
    private val worker = Executors.newSingleThreadExecutor()

    /** Confined to [worker]. */
    private var log: File? = null

    override fun onCreate(savedInstanceState: Bundle?) {
        super.onCreate(savedInstanceState)
        val session =
            try {
                OtolithSession(this).also { session = it }
            } catch (error: OtolithException) {
                onError(error)
                return finish()
            }
        session.listener = this
        val scene =
            CubeScene { frame -> runOnUiThread { advise(captureAdvice ?: coaching(frame)) } }
        val view = OtolithView(this, session, scene).also { view = it }
        view.onTap = { ray -> placeCube(session.tracker, ray) }

        setContentView(view)
        addContentView(
            controls(session.tracker),
            FrameLayout.LayoutParams(MATCH_PARENT, MATCH_PARENT),
        )
        if (checkSelfPermission(Manifest.permission.CAMERA) != PackageManager.PERMISSION_GRANTED) {
            requestPermissions(arrayOf(Manifest.permission.CAMERA), 0)
        }
    }

    override fun onResume() {
        super.onResume()
        view?.onResume()
    }

    override fun onPause() {
        view?.onPause()
        super.onPause()
    }

    override fun onDestroy() {
        session?.let { worker.execute(it::close) }
        worker.shutdown()
        super.onDestroy()
    }

    override fun onCaptureStateChanged(state: CaptureState) {
        captureAdvice = coaching(state)?.also(::advise)
    }

    override fun onError(error: OtolithException) = tell(error.message.orEmpty())

    private fun placeCube(tracker: Tracker, ray: Ray) {
        try {
            val hit = tracker.raycast(ray, HitTargets()).firstOrNull()
            if (hit !=
                null
            ) {
                tracker.addAnchorAtHit(hit)
            } else {
                tracker.addInstantAnchor(ray, ASSUMED_DISTANCE_M)
            }
        } catch (error: OtolithException) {
            onError(error)
        }
    }

    private fun controls(tracker: Tracker): View {
        val map = File(filesDir, "scene.map").path
        val buttons = LinearLayout(this)
        buttons.addButton("Save") {
            tracker.saveMap(map)
            tell("Saved")
        }
        buttons.addButton("Restore") {
            tracker.loadMap(map)
            tell("Look at the place that was saved")
        }
        buttons.addButton("Reset") { tracker.reset() }
        buttons.addButton("Record") { button -> toggleRecording(tracker, button) }

        advice =
            TextView(this).apply {
                textSize = 20f
                gravity = Gravity.CENTER
                setTextColor(Color.WHITE)
                setShadowLayer(8f, 0f, 0f, Color.BLACK)
            }
        return FrameLayout(this).apply {
            fitsSystemWindows = true
            addView(advice, FrameLayout.LayoutParams(MATCH_PARENT, WRAP_CONTENT, Gravity.TOP))
            addView(buttons, FrameLayout.LayoutParams(MATCH_PARENT, WRAP_CONTENT, Gravity.BOTTOM))
        }
    }

    private fun LinearLayout.addButton(title: String, action: (Button) -> Unit) {
        val button = Button(context).apply { text = title }
        button.setOnClickListener {
            worker.execute {
                try {
                    action(button)
                } catch (error: OtolithException) {
                    onError(error)
                }
            }
        }
        addView(button, LinearLayout.LayoutParams(0, WRAP_CONTENT, 1f))
    }

    private fun toggleRecording(tracker: Tracker, button: Button) {
        val finished = log
        if (finished == null) {
            val file = File(LogProvider.folder(this), "otolith-${System.currentTimeMillis()}.mcap")
            tracker.startRecording(file.path, "${Build.MANUFACTURER} ${Build.MODEL}")
            log = file
            runOnUiThread { button.text = "Stop" }
        } else {
            log = null
            runOnUiThread { button.text = "Record" }
            tell("Recorded ${tracker.stopRecording().frames} frames")
            runOnUiThread { startActivity(LogProvider.share(finished)) }
        }
    }

    private fun advise(text: String) {
        if (!text.contentEquals(advice.text)) advice.text = text
    }

    private fun tell(text: String) = runOnUiThread {
        Toast.makeText(this, text, Toast.LENGTH_LONG).show()
    }

    private companion object {
        /** From a standing person's hand to the floor ahead. */
        const val ASSUMED_DISTANCE_M = 1.5f
    }
}
