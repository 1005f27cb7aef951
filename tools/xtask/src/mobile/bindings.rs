//! Generates the Kotlin and Swift bindings from the library as built for this machine.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};

use anyhow::Result;
use xshell::{Shell, cmd};

use super::{cache, scratch, target};

/// The same version as the runtime's, in ffi/Cargo.toml.
const UNIFFI: &str = "0.33.0";

/// Builds the library in this program's own profile, and returns its path.
pub fn host_library(sh: &Shell) -> Result<PathBuf> {
    let (profile, folder) =
        if cfg!(debug_assertions) { ("dev", "debug") } else { ("release", "release") };
    // This selection has the features of `cargo test --workspace`, so nothing is compiled twice.
    cmd!(sh, "cargo build --profile {profile} --workspace --lib --examples").run()?;
    Ok(target(sh).join(folder).join(format!("{DLL_PREFIX}otolith_ffi{DLL_SUFFIX}")))
}

pub fn kotlin(sh: &Shell, library: &Path) -> Result<()> {
    generate(sh, library, "kotlin", Path::new("android/generated/kotlin"))
}

/// Puts the C header and its module map in `headers`.
pub fn swift(sh: &Shell, library: &Path, headers: &Path) -> Result<()> {
    let generated = scratch(sh, "swift-bindings")?;
    generate(sh, library, "swift", &generated)?;
    sh.copy_file(generated.join("Otolith.swift"), sh.create_dir("ios/Sources/Otolith/Generated")?)?;
    sh.copy_file(generated.join("OtolithFFI.h"), sh.create_dir(headers)?)?;
    Ok(sh.copy_file(generated.join("OtolithFFI.modulemap"), headers.join("module.modulemap"))?)
}

fn generate(sh: &Shell, library: &Path, language: &str, folder: &Path) -> Result<()> {
    let root = cache()?.join(format!("uniffi-{UNIFFI}"));
    let bindgen = root.join("bin/uniffi-bindgen");
    if !bindgen.exists() {
        // Outside the workspace, so that ordinary builds do not pay for it.
        cmd!(
            sh,
            "cargo install uniffi@{UNIFFI} --locked --debug --features cli --bin uniffi-bindgen"
        )
        .args(["--config", "profile.dev.debug=false", "--root"])
        .arg(root)
        .run()?;
    }
    let options = ["--no-format", "--metadata-no-deps", "--language", language];
    Ok(cmd!(sh, "{bindgen} generate {library} {options...} --out-dir {folder}").run()?)
}
