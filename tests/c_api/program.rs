//! A program of `c_tests/`, in a folder of its own.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;
use trilattice::Backend;

use super::build::{LIBRARIES, Link, compile, compiler, is_native, run_tool};

pub struct Program {
    folder: TempDir,
}

impl Program {
    /// Compiles these files, and links them once with each library. `None` if the test is skipped.
    pub fn build(sources: &[&str]) -> Option<Self> {
        Self::build_with(sources, &[], &Link::BOTH)
    }

    /// A wholly static program.
    pub fn build_static(sources: &[&str]) -> Option<Self> {
        Self::build_with(sources, &["-static"], &[Link::Static])
    }

    pub fn build_with(sources: &[&str], link_flags: &[&str], links: &[Link]) -> Option<Self> {
        let program = is_native().then(Self::empty)?;
        let objects: Vec<_> = sources.iter().map(|name| compile(name, program.folder.path())).collect();
        for &link in links {
            let mut command = compiler(false);
            command.args(link_flags).args(&objects).arg(LIBRARIES.join("libsupport.a"));
            run_tool(link.add_to(&mut command).arg("-o").arg(program.binary(link)));
        }
        Some(program)
    }

    pub fn empty() -> Self {
        Self { folder: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn binary(&self, link: Link) -> PathBuf {
        self.path(&format!("{link:?}"))
    }

    /// A command that runs in the program's folder, on a back end.
    pub fn command(&self, executable: impl AsRef<OsStr>, backend: Backend) -> Command {
        let mut command = Command::new(executable);
        command.current_dir(&self.folder).env("TRILATTICE_BACKEND", backend.name());
        command
    }

    pub fn run(&self, link: Link, backend: Backend, arguments: &[&str]) {
        passes_silently(self.command(self.binary(link), backend).args(arguments));
    }

    /// Runs with each library, on the best back end.
    pub fn run_with_both(&self, arguments: &[&str]) {
        Link::BOTH.into_iter().for_each(|link| self.run(link, best_backend(), arguments));
    }

    /// Runs with each library, on each back end.
    pub fn run_everywhere(&self) {
        everywhere().for_each(|(link, backend)| self.run(link, backend, &[]));
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Reads and removes a file that the program wrote, so that a later run cannot pass because of it.
    pub fn take(&self, name: &str) -> Vec<u8> {
        let bytes = std::fs::read(self.path(name)).unwrap();
        std::fs::remove_file(self.path(name)).unwrap();
        bytes
    }
}

pub fn best_backend() -> Backend {
    Backend::available().last().unwrap()
}

pub fn everywhere() -> impl Iterator<Item = (Link, Backend)> {
    Link::BOTH.into_iter().flat_map(|link| Backend::available().map(move |backend| (link, backend)))
}

/// The programs print only when they fail, so every run also shows that the library prints nothing.
pub fn passes_silently(command: &mut Command) {
    let output = command.output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && printed.is_empty(), "{command:?}: {}\n{printed}", output.status);
}
