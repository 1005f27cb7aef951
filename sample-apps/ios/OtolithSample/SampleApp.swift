import Otolith
import SwiftUI

/// Places cubes, saves and restores them, and records sensor logs.
@main
struct SampleApp: App {
  @StateObject private var model = SampleModel()

  var body: some Scene {
    WindowGroup { ContentView(model: model) }
  }
}

struct ContentView: View {
  @ObservedObject var model: SampleModel

  var body: some View {
    ZStack {
      if let session = model.session {
        CubeView(session: session, model: model).ignoresSafeArea()
      }
      VStack {
        Text(model.notice ?? model.advice)
          .padding()
          .background(.regularMaterial, in: Capsule())
        Spacer()
        controls.buttonStyle(.borderedProminent).disabled(model.session == nil)
      }
      .padding()
    }
  }

  private var controls: some View {
    HStack {
      Button("Save") { model.saveScene() }
      Button("Restore") { model.restoreScene() }
      Button("Reset") { model.session?.tracker.reset() }
      Button(model.isRecording ? "Stop" : "Record") { model.toggleRecording() }
      if let log = model.finishedLog {
        ShareLink(item: log).labelStyle(.iconOnly)
      }
    }
  }
}
