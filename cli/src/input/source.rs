//! A file, a pipe or a folder. The first bytes of a file are read ahead, so that its format can be recognised.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, ensure};

/// How many bytes are read ahead.
const HEAD: u64 = 4096;

pub(super) trait SeekableRead: Read + Seek + Send {}
impl<T: Read + Seek + Send> SeekableRead for T {}

pub(super) enum Backing {
    Seekable(Box<dyn SeekableRead>),
    /// A pipe, or a compressed array of an archive.
    Sequential(Box<dyn Read + Send>),
    Folder(PathBuf),
}

/// Tells the user of choices that were made for them in reading one file.
#[derive(Clone)]
pub(super) struct Notes {
    file: String,
    pub(super) show: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Notes {
    pub(super) fn add(&self, note: String) {
        (self.show)(&format!("{}: {note}", self.file));
    }
}

/// Bytes to read, and the name that messages give them.
pub struct Source {
    pub(super) name: String,
    /// In lower case, and empty if there is none.
    pub(super) extension: String,
    /// The first bytes. Reading still starts at the first of them.
    pub(super) head: Vec<u8>,
    /// `None` for a pipe or a folder.
    pub(super) len: Option<u64>,
    /// The bytes read so far.
    pub(super) done: Arc<AtomicU64>,
    pub(super) notes: Notes,
    bytes: Backing,
}

impl Source {
    /// Opens a file or a folder, or standard input for `-`. `note` shows a note to the user.
    pub fn open(path: &Path, note: impl Fn(&str) + Send + Sync + 'static) -> Result<Self> {
        if path == Path::new("-") {
            let bytes = Backing::Sequential(Box::new(io::stdin()));
            return Self::new(Path::new("standard input"), bytes, None, Arc::new(note));
        }
        if path.is_dir() {
            return Self::new(path, Backing::Folder(path.into()), None, Arc::new(note));
        }
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        let (bytes, len) = match file.metadata()? {
            about if about.is_file() => (Backing::Seekable(Box::new(file)), Some(about.len())),
            _ => (Backing::Sequential(Box::new(file)), None),
        };
        Self::new(path, bytes, len, Arc::new(note))
    }

    /// Bytes in memory, read as a file of this name would be.
    pub fn from_bytes(name: &str, bytes: Vec<u8>, note: fn(&str)) -> Result<Self> {
        let len = bytes.len() as u64;
        Self::new(Path::new(name), Backing::Seekable(Box::new(Cursor::new(bytes))), Some(len), Arc::new(note))
    }

    pub(super) fn new(
        path: &Path,
        bytes: Backing,
        len: Option<u64>,
        show: Arc<dyn Fn(&str) + Send + Sync>,
    ) -> Result<Self> {
        let (name, mut head) = (path.display().to_string(), Vec::new());
        let read_ahead = || {
            io::Result::Ok(match bytes {
                Backing::Seekable(mut file) => {
                    // On some systems, /dev/stdin keeps its position when it is opened again.
                    file.rewind()?;
                    head.reserve(HEAD as usize);
                    file.by_ref().take(HEAD).read_to_end(&mut head)?;
                    file.rewind()?;
                    Backing::Seekable(file)
                }
                Backing::Sequential(mut pipe) => {
                    pipe.by_ref().take(HEAD).read_to_end(&mut head)?;
                    // If the input has ended, do not read it again: a terminal would wait for more.
                    let rest = pipe.take(if head.len() as u64 == HEAD { u64::MAX } else { 0 });
                    Backing::Sequential(Box::new(Cursor::new(head.clone()).chain(rest)))
                }
                folder @ Backing::Folder(_) => folder,
            })
        };
        let bytes = read_ahead().with_context(|| format!("cannot read {name}"))?;
        let is_folder = matches!(bytes, Backing::Folder(_));
        ensure!(is_folder || !head.is_empty(), "{name} is empty. Check the step that wrote it");
        let notes = Notes { file: name.clone(), show };
        Ok(Self { name, extension: extension(path), head, len, done: Arc::default(), notes, bytes })
    }

    /// The path, if this is a folder.
    pub fn folder(&self) -> Option<&Path> {
        if let Backing::Folder(path) = &self.bytes { Some(path) } else { None }
    }

    /// Whether the bytes can be read only once.
    pub fn is_pipe(&self) -> bool {
        self.len.is_none() && self.folder().is_none()
    }

    pub(super) fn is_seekable(&self) -> bool {
        matches!(self.bytes, Backing::Seekable(_))
    }

    /// Reads what is left into memory, where it can be read by position. Positions then count from here.
    pub(super) fn load_rest(&mut self) -> Result<()> {
        let mut rest = Vec::new();
        self.read_to_end(&mut rest).context("cannot read it into memory")?;
        self.done.store(0, Ordering::Relaxed);
        self.len = Some(rest.len() as u64);
        self.bytes = Backing::Seekable(Box::new(Cursor::new(rest)));
        Ok(())
    }

    /// Fills `buffer`, unless the bytes end first. Returns how many it read.
    pub(super) fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    /// Makes the next read start at `offset`.
    pub(super) fn move_to(&mut self, offset: u64) -> io::Result<()> {
        let Backing::Seekable(file) = &mut self.bytes else { return Err(io::ErrorKind::NotSeekable.into()) };
        file.seek(SeekFrom::Start(offset)).map(drop)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.bytes {
            Backing::Seekable(file) => file.read(buffer)?,
            Backing::Sequential(pipe) => pipe.read(buffer)?,
            Backing::Folder(_) => return Err(io::ErrorKind::IsADirectory.into()),
        };
        self.done.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A path's extension in lower case, or an empty string.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
