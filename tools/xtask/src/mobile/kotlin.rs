//! Tests the Kotlin library on the JVM, and packages it and the sample app without Gradle.

use std::env::join_paths;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::{Cmd, Shell, cmd};

use super::arm64::Cross;
use super::release::ANDROID_API;
use super::{bindings, files, scratch, snippets, toolchain, walk};

/// These programs end before the JVM's optimising compiler could pay for itself.
const BRISK_JVM: [&str; 3] = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx2g"];
/// Android 10's resources: this aapt2 cannot read Android 15's.
const FRAMEWORK: &str = "/usr/share/android-framework-res/framework-res.apk";
const TESTS: &str = "android/jvm-tests";

pub fn test(sh: &Shell) -> Result<()> {
    let kotlin = Kotlin { sh, tools: toolchain(sh, "kotlin")?, out: scratch(sh, "kotlin")? };
    let library = bindings::host_library(sh)?;
    bindings::kotlin(sh, &library)?;
    kotlin.lint()?;
    kotlin.compile()?;
    kotlin.run_tests(library.parent().context("the library has no folder")?)?;

    let for_phones = Cross::install(sh)?.android_library("dev")?;
    kotlin.assemble_aar(&for_phones)?;
    kotlin.assemble_apk(&for_phones)
}

struct Kotlin<'a> {
    sh: &'a Shell,
    tools: PathBuf,
    out: PathBuf,
}

impl<'a> Kotlin<'a> {
    fn java(&self) -> Cmd<'a> {
        self.sh.cmd("java").args(BRISK_JVM)
    }

    fn lint(&self) -> Result<()> {
        let sources = ["android/**/*.{kt,kts}", "sample-apps/android/**/*.{kt,kts}"];
        let ktlint = self.java().arg("-jar").arg(self.tools.join("ktlint-cli.jar"));
        Ok(ktlint.args(sources).args(["!**/generated/**", "!**/build/**"]).run()?)
    }

    /// The library, then all that uses it: the tests, the sample app and the manual's snippets.
    fn compile(&self) -> Result<()> {
        let Self { sh, tools, out } = self;
        for (index, code) in snippets(sh, "docs/android.md", "kotlin")?.iter().enumerate() {
            let text = format!("package snippet{index}\n\n{code}");
            sh.write_file(out.join(format!("snippets/{index}.kt")), text)?;
        }
        let jars = ["android-all.jar", "jna.jar", "junit.jar"].map(|jar| tools.join(jar));
        let (compiler, library) = (tools.join("kotlinc/bin/kotlinc"), out.join("classes.jar"));
        let kotlinc = |classes| {
            cmd!(sh, "{compiler} -Werror -jvm-target 11 -cp")
                .arg(classes)
                .env("JAVA_OPTS", BRISK_JVM.join(" "))
        };
        kotlinc(join_paths(&jars)?)
            .args(["android/src/main/kotlin", "android/generated/kotlin", "-d"])
            .arg(&library)
            .run()?;
        kotlinc(join_paths(jars.iter().chain([&library]))?)
            .arg(format!("-Xfriend-paths={}", library.display()))
            .args([TESTS, "sample-apps/android/src/main/kotlin"])
            .args([out.join("snippets"), "-d".into(), out.join("users")])
            .run()?;
        Ok(())
    }

    /// Android's classes are left out, which shows that the logic needs no device.
    fn run_tests(&self, native: &Path) -> Result<()> {
        let Self { sh, tools, out } = self;
        walk::write(out)?;
        let jars = ["jna.jar", "junit.jar", "hamcrest-core.jar", "kotlinc/lib/kotlin-stdlib.jar"];
        let ours = ["classes.jar", "users"].map(|name| out.join(name));
        let classes = join_paths(jars.map(|jar| tools.join(jar)).iter().chain(&ours))?;
        let settings =
            [("java.library.path", native), ("jna.library.path", native), ("otolith.walk", out)]
                .map(|(name, path)| format!("-D{name}={}", path.display()));
        let java = || self.java().args(&settings).arg("-cp").arg(&classes);

        let mut junit = java().arg("org.junit.runner.JUnitCore");
        for source in files(sh, TESTS, "kt")? {
            let name = source.strip_prefix(sh.current_dir().join(TESTS))?.with_extension("");
            let class = format!("org.otolith.{}", name.display()).replace('/', ".");
            junit = junit.args(class.ends_with("Test").then_some(class));
        }
        junit.run()?;
        Ok(java().arg("org.otolith.FrameCallBenchmarkKt").run()?)
    }

    fn assemble_aar(&self, native: &Path) -> Result<()> {
        let Self { sh, out, .. } = self;
        let aar = sh.create_dir(out.join("aar"))?;
        self.write_manifest("android", "org.otolith", &aar)?;
        sh.copy_file(out.join("classes.jar"), &aar)?;
        sh.copy_file("android/consumer-rules.pro", aar.join("proguard.txt"))?;
        sh.copy_file(native, sh.create_dir(aar.join("jni/arm64-v8a"))?)?;
        sh.write_file(aar.join("R.txt"), "")?;
        let _inside = sh.push_dir(aar);
        Ok(cmd!(sh, "zip -qr1 ../otolith.aar .").run()?)
    }

    fn assemble_apk(&self, native: &Path) -> Result<()> {
        let Self { sh, tools, out } = self;
        let apk = sh.create_dir(out.join("apk"))?;
        self.write_manifest("sample-apps/android", "org.otolith.sample", &apk)?;
        let _inside = sh.push_dir(apk);

        let jna = tools.join("jna.aar");
        cmd!(sh, "unzip -q {jna} classes.jar").run()?;
        cmd!(sh, "unzip -q classes.jar -d jna").run()?;
        cmd!(sh, "unzip -qj {jna} jni/arm64-v8a/libjnidispatch.so -d .").run()?;
        let libraries = sh.create_dir("lib/arm64-v8a")?;
        sh.copy_file("libjnidispatch.so", &libraries)?;
        sh.copy_file(native, &libraries)?;
        self.dex()?;

        let aapt2 = tools.join("aapt2");
        cmd!(sh, "{aapt2} link -I {FRAMEWORK} --manifest AndroidManifest.xml -o unsigned.apk")
            .args(["--min-sdk-version", ANDROID_API, "--target-sdk-version", "35"])
            .run()?;
        cmd!(sh, "zip -qr1 unsigned.apk classes.dex lib").run()?;
        cmd!(sh, "zipalign 4 unsigned.apk ../sample.apk").run()?;
        cmd!(
            sh,
            "keytool -genkeypair -keystore debug.p12 -storepass android -keyalg RSA -dname CN=debug"
        )
        .run()?;
        cmd!(sh, "apksigner sign --ks debug.p12 --ks-pass pass:android ../sample.apk").run()?;
        Ok(cmd!(sh, "apksigner verify ../sample.apk").run()?)
    }

    /// This D8 has a line to say on the Kotlin metadata of every class, so only failures are shown.
    fn dex(&self) -> Result<()> {
        let Self { sh, tools, out } = self;
        // It also crashes on an optional attribute as Java 21 writes it, and skips unknown ones.
        let jna = &files(sh, "jna", "class")?;
        cmd!(sh, "sed -i s/MethodParameters/IgnoredAttribute/ {jna...}").quiet().run()?;
        let d8 = self
            .java()
            .arg("-cp")
            .arg(tools.join("bundletool.jar"))
            .args(["com.android.tools.r8.D8", "--min-api", ANDROID_API, "--output", "."])
            .args(jna)
            .arg("../classes.jar")
            .arg(tools.join("kotlinc/lib/kotlin-stdlib.jar"))
            .args(files(sh, out.join("users/org/otolith/sample"), "class")?)
            .ignore_status()
            .output()?;
        ensure!(d8.status.success(), "D8 failed: {}", String::from_utf8_lossy(&d8.stderr));
        Ok(())
    }

    /// Gradle would add the package's name.
    fn write_manifest(&self, project: &str, package: &str, folder: &Path) -> Result<()> {
        let manifest = self.sh.read_file(format!("{project}/src/main/AndroidManifest.xml"))?;
        let named =
            manifest.replacen("<manifest ", &format!("<manifest package=\"{package}\" "), 1);
        Ok(self.sh.write_file(folder.join("AndroidManifest.xml"), named)?)
    }
}
