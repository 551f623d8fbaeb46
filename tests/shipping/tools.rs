//! Tools that a machine may lack. On Debian they are unpacked into a folder, and nothing is installed.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::skip;
use crate::support::{command, source, target_dir};

pub fn runs(program: &str) -> bool {
    command(program).arg("--version").output().is_ok_and(|output| output.status.success())
}

/// Unpacks Debian packages into the tools folder, under the name of the first, and returns their `usr` folder.
/// If they cannot be fetched, the test is reported as skipped.
pub fn unpacked(packages: &[&str]) -> Option<PathBuf> {
    let tools =
        std::env::var_os("TRILATTICE_TOOLS").map_or_else(|| target_dir().join("tools"), PathBuf::from);
    let folder = tools.join(packages[0]);
    let output = command(source("packaging/unpack-debs.sh")).arg(&folder).args(packages).output().unwrap();
    if !output.status.success() {
        skip(&format!(
            "{} is not installed. {}",
            packages[0],
            String::from_utf8_lossy(&output.stderr).trim()
        ));
    }
    output.status.success().then(|| folder.join("usr"))
}

/// The folder of shared libraries under an unpacked `usr`.
pub fn libraries(usr: &Path) -> PathBuf {
    usr.join(format!("lib/{}-linux-gnu", std::env::consts::ARCH))
}

/// The machine's own `program`, or else the program of Debian's `package` that has the package's name.
fn tool(program: &str, package: &str) -> Option<Command> {
    if runs(program) {
        return Some(command(program));
    }
    let usr = unpacked(&[package])?;
    let mut tool = command(usr.join("bin").join(package));
    tool.env("LD_LIBRARY_PATH", libraries(&usr));
    Some(tool)
}

pub fn cmake() -> Option<Command> {
    tool("cmake", "cmake")
}

pub fn pkg_config() -> Option<Command> {
    tool("pkg-config", "pkgconf")
}

/// JNA's jar, and a folder that may hold its native part. `JNA_JAR` names a jar of your own.
pub fn jna() -> Option<(PathBuf, PathBuf)> {
    const JAR: &str = "share/java/jna.jar";
    let (own, system) = (std::env::var_os("JNA_JAR"), PathBuf::from("/usr"));
    let usr = if own.is_some() || system.join(JAR).exists() { system } else { unpacked(&["libjna-java"])? };
    Some((own.map_or_else(|| usr.join(JAR), PathBuf::from), libraries(&usr).join("jni")))
}
