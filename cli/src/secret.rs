//! Making and reading the file that holds a secret.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use trilattice::{MAX_SECRETS, SECRET_SIZE};
use zeroize::Zeroizing;

use crate::output::{Draft, note};

pub type Secret = Zeroizing<[u8; SECRET_SIZE]>;
/// One or more secrets, in the order in which they were given.
pub type Secrets = Zeroizing<Vec<[u8; SECRET_SIZE]>>;

/// Writes random bytes to a new file that only its owner can read.
pub fn create(path: &Path) -> Result<()> {
    let name = path.display();
    ensure!(path != Path::new("-"), "a secret is never printed. Name a file");
    ensure!(
        fs::symlink_metadata(path).is_err(),
        "{name} exists, and is left as it is: a gallery may depend on it. Choose another name"
    );
    let mut secret = Secret::default();
    trilattice::fill_random(&mut *secret)?;
    let mut file = Draft::private(path)?;
    file.write_all(&*secret).with_context(|| format!("cannot write {name}"))?;
    file.finish()
}

/// Reads the file of each `--secret`.
pub fn read_all(paths: &[PathBuf]) -> Result<Secrets> {
    ensure!(paths.len() <= MAX_SECRETS, "--secret may be given at most {MAX_SECRETS} times");
    // The list has space for one more secret, because growing it would leave a copy that is not wiped.
    let mut secrets = Secrets::new(Vec::with_capacity(paths.len() + 1));
    for path in paths {
        secrets.push(*read(path, "--secret")?);
    }
    Ok(secrets)
}

/// Reads 32 bytes, or 64 hexadecimal digits as a key store prints them. `flag` is the option that gave the path.
pub fn read(path: &Path, flag: &str) -> Result<Secret> {
    // The user may have typed the secret itself in place of a path, and then no message may show it.
    let is_digits =
        path.to_str().is_some_and(|text| text.len() >= 32 && text.bytes().all(|b| b.is_ascii_hexdigit()));
    let name = if is_digits { format!("the file of {flag}") } else { format!("{} ({flag})", path.display()) };
    let advice = "Name the file that `trilattice secret FILE` made";
    let file = File::open(path).map_err(|error| anyhow!("cannot open {name}: {error}. {advice}"))?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(256));
    (&file).take(128).read_to_end(&mut bytes).with_context(|| format!("cannot read {name}"))?;

    let mut secret = Secret::default();
    if bytes.len() == SECRET_SIZE {
        secret.copy_from_slice(&bytes);
    } else {
        let digits = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).trim_ascii();
        let is_hex = hex::decode_to_slice(digits, &mut *secret).is_ok();
        ensure!(
            is_hex,
            "{name} is not a secret, which is {SECRET_SIZE} bytes or 64 hexadecimal digits. {advice}"
        );
    }
    // Records may have been made under a secret of zeros, and it must be possible to import them.
    ensure!(
        *secret != [0; SECRET_SIZE] || flag == "--old-secret",
        "{name} is all zeros, which is no secret. {advice}"
    );
    if is_world_readable(&file) {
        note(&format!("other users can read {name}. Run chmod 600 on it"));
    }
    Ok(secret)
}

#[cfg(unix)]
fn is_world_readable(file: &File) -> bool {
    use std::os::unix::fs::PermissionsExt;
    file.metadata().is_ok_and(|about| about.is_file() && about.permissions().mode() & 0o004 != 0)
}

#[cfg(not(unix))]
fn is_world_readable(_: &File) -> bool {
    false
}
