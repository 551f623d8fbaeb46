//! Reading a profile's file, and describing a profile as JSON.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use serde_json::{Value, json};
use trilattice::{Error, Flags, MAX_PROFILE_SIZE, Profile};

/// Reads a profile. If the file is something else, the error says that it is not `expected`, such as "a profile".
pub fn read(path: &Path, expected: &str) -> Result<Profile> {
    let (name, mut bytes) = (path.display(), Vec::new());
    let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
    let is_too_long = file.metadata().is_ok_and(|about| about.len() > MAX_PROFILE_SIZE as u64);
    let limit = if is_too_long { 0 } else { MAX_PROFILE_SIZE as u64 + 1 };
    file.take(limit).read_to_end(&mut bytes).with_context(|| format!("cannot read {name}"))?;
    Profile::from_bytes(&bytes).map_err(|error| match error {
        Error::Format => {
            anyhow!("{name} is not {expected}, or is damaged. `trilattice calibrate` makes a profile")
        }
        error => anyhow!("{name}: {error}"),
    })
}

/// The profile as JSON, with null for what was not measured. A profile keeps the number of suspect pairs of labels and
/// not the labels, so `suspects` is empty here.
pub fn facts(profile: &Profile) -> Value {
    let measured = profile.measured();
    json!({
        "model": profile.model(),
        "dim": profile.dim(),
        "mapped_dim": profile.mapped_dim(),
        "scale": profile.scale(),
        "max_distance": profile.max_distance(),
        "cosine": profile.flags() == Flags::NORMALIZE,
        "people": measured.map(|measured| measured.people),
        "samples": measured.map(|measured| measured.samples),
        "gallery_size": measured.map(|measured| measured.gallery_size),
        "false_match_rate": measured.map(|measured| measured.false_match_rate),
        "false_reject_rate": measured.map(|measured| measured.false_reject_rate),
        "bits": measured.map(|measured| measured.bits),
        "extrapolated": measured.is_some_and(|measured| measured.extrapolated),
        "suspect_count": measured.map(|measured| measured.suspects),
        "suspects": [],
    })
}
