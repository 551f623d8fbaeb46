//! What the tests share.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use tempfile::TempDir;
use trilattice_cli::input::{Block, LabelFile, Options, Source, Vectors};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_trilattice");
pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// A folder to run the command in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names of all the files, hidden ones too, in order.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command with these arguments, which are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(&self.0).args(arguments.split_whitespace()).env_remove("TRILATTICE_BACKEND");
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// Edits a store as another program would.
    pub fn sql(&self, name: &str, script: &str) {
        rusqlite::Connection::open(self.path(name)).unwrap().execute_batch(script).unwrap();
    }

    /// Runs a script that finds the command on its path.
    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Ran {
        let path =
            format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        Command::new("sh")
            .args(["-ec", script])
            .current_dir(&self.0)
            .env("PATH", path)
            .output()
            .unwrap()
            .into()
    }
}

/// How a command ended, and what it printed.
#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Ran {
    /// Asserts that it succeeded, and returns its standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Asserts that it failed with an error that has all the phrases.
    #[track_caller]
    pub fn refused(self, phrases: &[&str]) {
        self.ended(2, phrases);
    }

    /// Asserts that it had this exit status, and that its messages have all the phrases. Returns its standard output.
    #[track_caller]
    pub fn ended(self, status: i32, phrases: &[&str]) -> String {
        assert_eq!(self.status, Some(status), "{self:?}");
        assert_says(&self.err, phrases);
        self.out
    }
}

#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}

thread_local!(static NOTES: RefCell<String> = const { RefCell::new(String::new()) });

pub fn keep_note(note: &str) {
    NOTES.with_borrow_mut(|notes| *notes += &format!("{note}\n"));
}

/// All that reading a file gave.
#[derive(Debug, Default)]
pub struct Read {
    pub rows: Vec<Vec<f64>>,
    pub labels: Vec<String>,
    pub notes: String,
}

/// Reads bytes as the command would read a file of this name, with these flags.
pub fn read(name: &str, bytes: impl AsRef<[u8]>, flags: &str, wants_labels: bool) -> Result<Read, String> {
    use clap::{Args, FromArgMatches};
    let parser = Options::augment_args(clap::Command::new("test").no_binary_name(true));
    let options =
        Options::from_arg_matches(&parser.try_get_matches_from(flags.split_whitespace()).unwrap()).unwrap();
    NOTES.take();
    let read_all = || {
        let source = Source::from_bytes(name, bytes.as_ref().to_vec(), keep_note)?;
        let mut vectors = Vectors::open(source, &options, None, wants_labels)?;
        let (mut all, mut block) = (Read::default(), Block::<f64>::default());
        while vectors.read(&mut block)? {
            block.check_finite()?;
            all.rows.extend(block.values.chunks(block.dim()).map(<[f64]>::to_vec));
            all.labels.append(&mut block.labels);
        }
        anyhow::Ok(Read { notes: NOTES.take(), ..all })
    };
    read_all().map_err(|error| format!("{error:#}"))
}

/// Reads one label for each of `count` rows, as `--labels` does.
pub fn read_labels(source: Source, count: usize) -> anyhow::Result<Vec<String>> {
    LabelFile::read(source, &Options::default())?.into_labels(count)
}

pub fn random_values(count: usize, seed: u64) -> Vec<f32> {
    let mut random = SmallRng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

pub fn raw<T: bytemuck::Pod>(values: &[T]) -> Vec<u8> {
    bytemuck::cast_slice(values).to_vec()
}

/// A `.npy` file with any header.
pub fn npy_with(header: &str, data: &[u8]) -> Vec<u8> {
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

pub fn npy(values: &[f32], dim: usize) -> Vec<u8> {
    let shape = (values.len() / dim, dim);
    npy_with(&format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape:?}, }}\n"), &raw(values))
}

/// A file of the data that is not part of the project. If it is absent, the test is reported as skipped.
pub fn shared(name: &str) -> Option<PathBuf> {
    let folder =
        std::env::var_os("TRILATTICE_DATA").map_or(Path::new(ROOT).join("../shared/data"), PathBuf::from);
    let path = folder.join(name);
    if !path.exists() {
        crate::skip::skip(&format!("{} is absent", path.display()));
    }
    path.exists().then_some(path)
}
