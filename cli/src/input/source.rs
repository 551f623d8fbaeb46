//! A file or a pipe, with its first bytes at hand so that its kind can be told.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, ensure};

/// How many bytes are looked at before reading.
const HEAD: u64 = 4096;

trait Stream: Read + Seek + Send {}
impl<T: Read + Seek + Send> Stream for T {}

enum Bytes {
    Stored(Box<dyn Stream>),
    Piped(Box<dyn Read + Send>),
}

/// Bytes to read, and the name that messages give them.
pub struct Source {
    pub(super) name: String,
    /// In lower case, and empty if there is none.
    pub(super) extension: String,
    pub(super) head: Vec<u8>,
    /// `None` for a pipe.
    pub(super) len: Option<u64>,
    /// The bytes read so far.
    pub(super) done: Arc<AtomicU64>,
    /// Tells the user of a choice that was made for them.
    pub(super) note: fn(&str),
    bytes: Bytes,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, note: fn(&str)) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new(Path::new("standard input"), Bytes::Piped(Box::new(io::stdin())), None, note);
        }
        ensure!(!path.is_dir(), "{} is a folder. Name a file in it", path.display());
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        match file.metadata()? {
            about if about.is_file() => {
                Self::new(path, Bytes::Stored(Box::new(file)), Some(about.len()), note)
            }
            _ => Self::new(path, Bytes::Piped(Box::new(file)), None, note),
        }
    }

    /// Bytes in memory, read as a file of this name would be.
    pub fn from_bytes(name: &str, bytes: Vec<u8>, note: fn(&str)) -> Result<Self> {
        let len = bytes.len() as u64;
        Self::new(Path::new(name), Bytes::Stored(Box::new(Cursor::new(bytes))), Some(len), note)
    }

    fn new(path: &Path, bytes: Bytes, len: Option<u64>, note: fn(&str)) -> Result<Self> {
        let (name, mut head) = (path.display().to_string(), Vec::new());
        let peek = || {
            io::Result::Ok(match bytes {
                Bytes::Stored(mut file) => {
                    file.by_ref().take(HEAD).read_to_end(&mut head)?;
                    file.rewind()?;
                    Bytes::Stored(file)
                }
                Bytes::Piped(mut pipe) => {
                    pipe.by_ref().take(HEAD).read_to_end(&mut head)?;
                    // A terminal that has ended once would wait for more.
                    let rest = pipe.take(if head.len() as u64 == HEAD { u64::MAX } else { 0 });
                    Bytes::Piped(Box::new(Cursor::new(head.clone()).chain(rest)))
                }
            })
        };
        let bytes = peek().with_context(|| format!("cannot read {name}"))?;
        ensure!(!head.is_empty(), "{name} is empty. Check the step that wrote it");
        Ok(Self { name, extension: extension(path), head, len, done: Arc::default(), note, bytes })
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

    pub(super) fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Bytes::Stored(file) = &mut self.bytes else { return Err(io::ErrorKind::NotSeekable.into()) };
        file.seek(SeekFrom::Start(offset))?;
        self.read_exact(buffer)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.bytes {
            Bytes::Stored(file) => file.read(buffer)?,
            Bytes::Piped(pipe) => pipe.read(buffer)?,
        };
        self.done.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A path's extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
