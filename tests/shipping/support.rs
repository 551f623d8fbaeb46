//! Running commands, and installing the library in a folder of the test's own.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
pub const SONAME: &str = concat!("libtrilattice.so.", env!("CARGO_PKG_VERSION_MAJOR"));

/// What the example in each language prints.
pub const UNLOCKED: &str = "closest point: 0.5 0.866025\nsame person: same key\nanother person: no match\n";

pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn fixture(name: &str) -> PathBuf {
    source("tests/shipping/fixtures").join(name)
}

pub fn target_dir() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

/// A command without the search path that cargo gives to tests, on which there is another libtrilattice.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_remove("LD_LIBRARY_PATH").env_remove("MAKEFLAGS").env("LC_ALL", "C");
    command
}

pub trait Run {
    /// The standard output of a command that must succeed.
    fn succeeds(&mut self) -> String;
    /// The standard error of a command that must fail.
    fn fails(&mut self) -> String;
}

impl Run for Command {
    #[track_caller]
    fn succeeds(&mut self) -> String {
        outcome(self, true).0
    }

    #[track_caller]
    fn fails(&mut self) -> String {
        outcome(self, false).1
    }
}

#[track_caller]
fn outcome(command: &mut Command, success: bool) -> (String, String) {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot run {:?}: {error}", command.get_program()),
    };
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success() == success, "{command:?}: {}\n{out}{err}", output.status);
    (out, err)
}

/// Keeps out other threads and processes that ask for `name`, until it is dropped.
pub fn lock(name: &str) -> File {
    let file = File::create(Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.lock"))).unwrap();
    file.lock().unwrap();
    file
}

pub fn setting(name: &str, path: impl AsRef<Path>) -> String {
    format!("{name}={}", path.as_ref().display())
}

/// Runs `make` in the checkout, one at a time, and then `finish` on it.
pub fn make(arguments: &[&str], finish: impl FnOnce(&mut Command) -> String) -> String {
    let _turn = lock("make");
    let mut make = command("make");
    for name in ["PREFIX", "DESTDIR", "BINDIR", "LIBDIR", "INCLUDEDIR", "RUST_TARGET", "WITH_COMMAND"] {
        make.env_remove(name);
    }
    finish(make.current_dir(source("")).arg(setting("TARGET_DIR", target_dir())).args(arguments))
}

fn compiler(variable: &str, default: &str, standard: &str) -> Command {
    let line = std::env::var(variable).unwrap_or_else(|_| default.into());
    let mut words = line.split_whitespace();
    let mut compiler = command(words.next().unwrap_or(default));
    compiler.args(words).arg(format!("-std={standard}"));
    compiler.args(["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]);
    compiler
}

pub fn cc() -> Command {
    compiler("CC", "cc", "c99")
}

pub fn cxx(standard: &str) -> Command {
    compiler("CXX", "c++", standard)
}

/// The files and links under `folder`, relative to it and in order.
pub fn files_in(folder: &Path) -> Vec<String> {
    let listing = command("find").arg(folder).args(["!", "-type", "d", "-printf", "%P\n"]).succeeds();
    let mut files: Vec<String> = listing.lines().map(String::from).collect();
    files.sort();
    files
}

pub fn copy_into(folder: &Path, from: &Path, files: &[&str]) {
    for file in files {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        fs::copy(from.join(file), folder.join(file)).unwrap();
    }
}

/// Whether a program loads our shared library.
pub fn needs_shared_library(program: &Path) -> bool {
    command("readelf").arg("-d").arg(program).succeeds().contains(&format!("[{SONAME}]"))
}

/// A fresh installation, in a temporary folder where the test can put files of its own.
pub struct Installed {
    pub home: TempDir,
    pub prefix: PathBuf,
}

impl Installed {
    pub fn new() -> Self {
        let home = TempDir::new().unwrap();
        let prefix = home.path().join("prefix");
        make(&["install", &setting("PREFIX", &prefix)], Run::succeeds);
        Self { home, prefix }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn library(&self, name: &str) -> PathBuf {
        self.prefix.join("lib").join(name)
    }
}
