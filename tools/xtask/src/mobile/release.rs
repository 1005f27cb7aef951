//! The packages that apps use, built with Google's and Apple's own tools.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::{Shell, cmd};

use super::{bindings, scratch, target};

/// Rust's target for each of Android's ABIs.
const ANDROID: [(&str, &str); 2] =
    [("aarch64-linux-android", "arm64-v8a"), ("x86_64-linux-android", "x86_64")];
/// Phones, and the Simulator on Apple silicon.
const IOS: [&str; 2] = ["aarch64-apple-ios", "aarch64-apple-ios-sim"];
/// The oldest systems, as in android/build.gradle.kts and ios/Package.swift.
pub const ANDROID_API: &str = "28";
const IOS_VERSION: &str = "16.0";
/// Google Play requires libraries that load on devices with 16 KB pages.
pub const ANDROID_LINK: &str = "-Clink-arg=-Wl,-z,max-page-size=16384,-soname,libotolith_ffi.so";

pub fn android(sh: &Shell) -> Result<()> {
    let compilers = ndk_compilers(sh);
    let no_ndk = "the Android NDK: install it with Android Studio's SDK Manager, and set \
                  ANDROID_HOME or ANDROID_NDK_HOME";
    require(sh, compilers.is_none().then_some(no_ndk), &ANDROID.map(|(triple, _)| triple))?;

    for (triple, abi) in ANDROID {
        let script = if cfg!(windows) { ".cmd" } else { "" };
        let clang = compilers
            .as_ref()
            .context(no_ndk)?
            .join(format!("{triple}{ANDROID_API}-clang{script}"));
        cmd!(sh, "cargo rustc -p otolith-ffi --profile mobile --target {triple} -- {ANDROID_LINK}")
            .env(format!("CARGO_TARGET_{}_LINKER", triple.to_uppercase().replace('-', "_")), clang)
            .run()?;
        let folder = sh.create_dir(format!("android/generated/jniLibs/{abi}"))?;
        sh.copy_file(target(sh).join(triple).join("mobile/libotolith_ffi.so"), folder)?;
    }
    bindings::kotlin(sh, &bindings::host_library(sh)?)?;

    if succeeds(sh, "gradle", "--version") {
        cmd!(sh, "gradle --project-dir android assembleRelease").run()?;
        println!("Built android/build/outputs/aar/otolith-release.aar");
    } else {
        println!(
            "android/ is ready for Android Studio. Gradle is not on the PATH, so no AAR was built."
        );
    }
    Ok(())
}

pub fn ios(sh: &Shell) -> Result<()> {
    let no_xcode = "Xcode, which runs only on macOS: install it, and choose it with xcode-select";
    require(sh, (!succeeds(sh, "xcodebuild", "-version")).then_some(no_xcode), &IOS)?;

    // In a folder of its own, the module map cannot collide with another XCFramework's.
    let headers = scratch(sh, "headers")?;
    bindings::swift(sh, &bindings::host_library(sh)?, &headers.join("OtolithFFI"))?;
    let framework = "ios/Generated/OtolithFFI.xcframework";
    let mut create = cmd!(sh, "xcodebuild -create-xcframework -output {framework}");
    for triple in IOS {
        cmd!(
            sh,
            "cargo rustc -p otolith-ffi --profile mobile --target {triple} --crate-type staticlib"
        )
        .env("IPHONEOS_DEPLOYMENT_TARGET", IOS_VERSION)
        .run()?;
        let library = target(sh).join(triple).join("mobile/libotolith_ffi.a");
        create = create.arg("-library").arg(library).arg("-headers").arg(&headers);
    }
    sh.remove_path(framework)?;
    Ok(create.run()?)
}

/// Fails with everything that is missing, before anything is built.
fn require(sh: &Shell, missing_tool: Option<&str>, triples: &[&str]) -> Result<()> {
    let mut missing = Vec::from_iter(missing_tool.map(str::to_owned));
    for triple in triples {
        if !Path::new(&cmd!(sh, "rustc --print target-libdir --target {triple}").read()?).exists() {
            missing
                .push(format!("Rust's standard library for {triple}: rustup target add {triple}"));
        }
    }
    ensure!(missing.is_empty(), "this needs\n  - {}", missing.join("\n  - "));
    Ok(())
}

/// The `bin` folder of the NDK that is named, or else of the SDK's newest.
fn ndk_compilers(sh: &Shell) -> Option<PathBuf> {
    let newest = || sh.read_dir(Path::new(&sh.var_os("ANDROID_HOME")?).join("ndk")).ok()?.pop();
    let ndk = sh.var_os("ANDROID_NDK_HOME").map(PathBuf::from).or_else(newest)?;
    let hosts = sh.read_dir(ndk.join("toolchains/llvm/prebuilt")).ok()?;
    hosts.iter().map(|host| host.join("bin")).find(|bin| bin.is_dir())
}

fn succeeds(sh: &Shell, program: &str, argument: &str) -> bool {
    cmd!(sh, "{program} {argument}").quiet().ignore_stdout().ignore_stderr().run().is_ok()
}
