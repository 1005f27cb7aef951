//! Tests the Swift package on Linux. What needs Apple's frameworks can only be parsed.

use std::path::{Path, PathBuf};

use anyhow::Result;
use xshell::{Cmd, Shell, cmd};

use super::{bindings, files, scratch, snippets, toolchain, walk};

/// Runs a command in the toolchain's root, with the current folder as /src and the second argument
/// as /out. The mounts end with the command.
const ENTER: &str = r#"root=$1 out=$2; shift 2
mkdir -p "$root/src" "$root/out"
mount -t proc proc "$root/proc"; mount --rbind /dev "$root/dev"
mount --bind . "$root/src"; mount --bind "$out" "$root/out"
exec chroot "$root" env -i -C /src HOME=/root PATH=/usr/bin:/usr/libexec/swift/bin \
    LD_LIBRARY_PATH=/out OTOLITH_WALK=/out "$@""#;

const HEADERS: &str = "ios/Generated/OtolithFFI";

pub fn test(sh: &Shell) -> Result<()> {
    let (root, out) = (toolchain(sh, "swift")?.join("root"), scratch(sh, "swift")?);
    let run = |line: &str| -> Cmd {
        cmd!(sh, "unshare --mount sh -ec {ENTER} sh {root} {out}").args(line.split(' ')).quiet()
    };
    let library = bindings::host_library(sh)?;
    bindings::swift(sh, &library, Path::new(HEADERS))?;
    // The generated one uses Apple's modules.
    let module = r#"module OtolithFFI { header "OtolithFFI.h" link "otolith_ffi" }"#;
    sh.write_file(format!("{HEADERS}/module.modulemap"), module)?;
    sh.copy_file(library, &out)?;
    walk::write(&out)?;

    let sources = written_sources(sh)?;
    run("swift-format lint --strict").args(&sources).run()?;
    run("swiftc -frontend -parse -target arm64-apple-ios16.0").args(&sources).run()?;
    run("swift test --disable-swift-testing --package-path ios --scratch-path /out/build -Xlinker -L/out").run()?;

    for (index, code) in snippets(sh, "docs/ios.md", "swift")?.iter().enumerate() {
        sh.write_file(out.join(format!("snippet{index}.swift")), code)?;
        let step = if code.contains("import UIKit") { "-parse" } else { "-typecheck" };
        let modules = format!("-I /out/build/debug/Modules -I {HEADERS}");
        run(&format!("swiftc {step} {modules} /out/snippet{index}.swift")).run()?;
    }
    Ok(())
}

/// All the Swift that is not generated, as paths from the repository's root.
fn written_sources(sh: &Shell) -> Result<Vec<PathBuf>> {
    let mut sources = vec![PathBuf::from("ios/Package.swift")];
    for folder in ["ios/Sources", "ios/Tests", "sample-apps/ios"] {
        for path in files(sh, folder, "swift")? {
            sources.push(path.strip_prefix(sh.current_dir())?.to_owned());
        }
    }
    sources.retain(|path| !path.starts_with("ios/Sources/Otolith/Generated"));
    Ok(sources)
}
