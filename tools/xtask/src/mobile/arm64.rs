//! Builds for phones' processors with Debian's packages in the place of the NDK and Xcode.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use xshell::{Cmd, Shell, cmd};

use super::release::ANDROID_LINK;
use super::swift::privacy;
use super::toolchain;

const LINUX: &str = "aarch64-unknown-linux-gnu";
const ANDROID: &str = "aarch64-linux-android";
const ANDROID_32: &str = "armv7-linux-androideabi";
const IOS: &str = "aarch64-apple-ios";
const LINKER: &str = "aarch64-linux-gnu-gcc";

/// The tests of the SIMD kernels, and one run from frames to poses. Each must match some test.
const EMULATED_TESTS: [&str; 8] = [
    "scalar_reference",
    "vision::resize::",
    "mapping::vocabulary::",
    "window::normal_equations::",
    "window::eliminated::",
    "filter::covariance::",
    "filter::null_space::",
    "session::short_run::",
];

pub fn test(sh: &Shell) -> Result<()> {
    let cross = Cross::install(sh)?;
    cross.android_library("dev")?;
    cross
        .cargo("check", ANDROID_32)?
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        .args(["-Zbuild-std", "-p", "otolith-ffi"])
        .run()?;
    cross.library(IOS, "dev")?.args(["--crate-type", "staticlib"]).run()?;
    privacy::check(sh, &cross.folder.join(format!("target/{IOS}/debug/libotolith_ffi.a")))?;
    for filter in EMULATED_TESTS {
        let report = cross
            .cargo("test", LINUX)?
            .args(["-p", "otolith", "--lib", filter])
            .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", LINKER)
            .env(
                "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER",
                "qemu-aarch64 -L /usr/aarch64-linux-gnu",
            )
            .ignore_status()
            .read()?;
        println!("{report}");
        let passed = report.contains("test result: ok.") && !report.contains("ok. 0 passed");
        ensure!(passed, "the tests in {filter} did not pass on ARM64");
    }
    Ok(())
}

pub fn print_size(sh: &Shell) -> Result<()> {
    let bytes = Cross::install(sh)?.android_library("mobile")?.metadata()?.len();
    println!("The stripped ARM64 library for Android takes {:.2} MB", bytes as f64 / 1e6);
    Ok(())
}

pub struct Cross<'a> {
    sh: &'a Shell,
    folder: PathBuf,
}

impl<'a> Cross<'a> {
    pub fn install(sh: &'a Shell) -> Result<Self> {
        Ok(Self { sh, folder: toolchain(sh, "arm64")? })
    }

    /// The stand-ins for bionic are empty, so the imports are checked against a list instead.
    pub fn android_library(&self, profile: &str) -> Result<PathBuf> {
        self.library(ANDROID, profile)?
            .args(["--", &format!("-Clinker={LINKER}"), ANDROID_LINK, "-Cstrip=symbols"])
            .args(["-Clink-args=-nostdlib -Wl,--no-as-needed -lc -lm -ldl", "-L"])
            .arg(self.folder.join("bionic"))
            .run()?;
        let profile = if profile == "dev" { "debug" } else { profile };
        let library = self.folder.join(format!("target/{ANDROID}/{profile}/libotolith_ffi.so"));

        let headers = cmd!(self.sh, "aarch64-linux-gnu-readelf -lW --dyn-syms {library}").read()?;
        let mut segments = headers.lines().filter(|line| line.trim_start().starts_with("LOAD"));
        ensure!(segments.all(|line| line.ends_with("0x4000")), "the library is not 16 KB aligned");
        ensure!(headers.contains("Java_org_otolith_SensorFeed_frame"), "JNI's symbols are missing");
        let unknown = unknown_imports(&headers);
        ensure!(
            unknown.is_empty(),
            "the library imports {unknown:?}, which bionic.txt does not list"
        );
        Ok(library)
    }

    /// In the dev profile it is not optimised, as it only has to build.
    fn library(&self, triple: &str, profile: &str) -> Result<Cmd<'a>> {
        let cargo = self.cargo("rustc", triple)?.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0");
        Ok(cargo.args(["-Zbuild-std", "-p", "otolith-ffi", "--profile", profile]))
    }

    /// The target folder stays with the toolchain, so that dependencies are compiled only once.
    fn cargo(&self, verb: &str, triple: &str) -> Result<Cmd<'a>> {
        // Its own folder has its own lock, so the emulated tests hold up no other task.
        let target = if triple == LINUX { "emulated" } else { "target" };
        let cargo = |verb: &str| {
            cmd!(self.sh, "cargo {verb} --locked --target {triple}")
                .env("RUSTC", self.folder.join("rustc"))
                .env("RUSTC_BOOTSTRAP", "1")
                .env("CARGO_INCREMENTAL", "0")
                .env("CARGO_TARGET_DIR", self.folder.join(target))
        };
        // Cargo goes by the age of files, which says nothing between two checkouts.
        let (marker, checkout) =
            (self.folder.join(format!("{triple}.checkout")), self.sh.current_dir());
        if self.sh.read_file(&marker).ok().map(PathBuf::from).as_ref() != Some(&checkout) {
            for profile in ["dev", "mobile"] {
                let ours = ["-potolith", "-potolith-ffi", "-potolith-simulator"];
                cargo("clean").args(ours).args(["--profile", profile]).run()?;
            }
            self.sh.write_file(marker, checkout.as_os_str().as_encoded_bytes())?;
        }
        Ok(cargo(verb))
    }
}

/// The symbols that Android's loader would have to find, and is not known to. Weak ones may be absent.
fn unknown_imports(readelf: &str) -> Vec<&str> {
    let listed = include_str!("bionic.txt").lines().filter(|line| !line.starts_with('#'));
    let known: Vec<_> = listed.flat_map(str::split_whitespace).collect();
    let imports = readelf.lines().filter(|line| line.contains(" GLOBAL "));
    let names = imports.filter_map(|line| line.split_once(" UND ")?.1.split(['@', ' ']).next());
    names.filter(|name| !known.contains(name)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_import_that_only_glibc_has_is_found() {
        let symbols = "1: 0 0 NOTYPE GLOBAL DEFAULT  UND malloc\n\
                       2: 0 0 NOTYPE GLOBAL DEFAULT  UND __errno_location@GLIBC_2.17 (2)\n\
                       3: 0 0 NOTYPE WEAK   DEFAULT  UND getrandom\n\
                       4: 8 4 FUNC   GLOBAL DEFAULT    9 ours";
        assert_eq!(super::unknown_imports(symbols), ["__errno_location"]);
    }
}
