//! The committed header is what cbindgen makes of `src/ffi`. `make header` rewrites it.

use std::fs;
use std::path::{Path, PathBuf};

/// The header's sections, in the order in which a user needs them, each with its files in `src`.
const SECTIONS: [(&str, &[&str]); 11] = [
    ("Statuses and the version", &["ffi/status"]),
    ("Closest points", &["ffi/lattice"]),
    ("Closest points in batches (not in firmware)", &["ffi/hosted/batch"]),
    ("Profiles and schemes", &["ffi/profile", "ffi/scheme"]),
    ("Calibration, which makes a profile (not in firmware)", &["ffi/hosted/plan"]),
    ("The terminal: logins and keys", &["ffi/terminal", "ffi/template", "ffi/extractor"]),
    (
        "The server: a gallery of people (not in firmware)",
        &["ffi/hosted/server", "ffi/hosted/login", "ffi/hosted/gallery"],
    ),
    ("Firmware: the functions that your program defines", &["os/firmware"]),
    ("The low-level layer: signatures in the clear", &["ffi/signature"]),
    (
        "The low-level layer: arrays of records and public keys (not in firmware)",
        &["ffi/hosted/records", "ffi/hosted/search", "ffi/hosted/signers"],
    ),
    ("The low-level layer: calibration without a profile (not in firmware)", &["ffi/hosted/calibration"]),
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn source(file: &str) -> PathBuf {
    root().join("src").join(file).with_extension("rs")
}

fn generate() -> String {
    let config = cbindgen::Config::from_file(root().join("cbindgen.toml")).unwrap();
    let files = SECTIONS.iter().flat_map(|(_, files)| *files).map(|file| source(file));
    let builder = files.fold(cbindgen::Builder::new().with_config(config), cbindgen::Builder::with_src);
    let mut bytes = Vec::new();
    builder.generate().unwrap().write(&mut bytes);

    // Each title goes above the comment of its section's first function.
    let mut header = String::from_utf8(bytes).unwrap();
    for (title, files) in SECTIONS {
        let code = fs::read_to_string(source(files[0])).unwrap();
        let name = code.split("fn tri_").nth(1).unwrap().split('(').next().unwrap();
        let declaration = header.find(&format!("tri_{name}(")).unwrap();
        let comment = header[..declaration].rfind("/**").unwrap();
        header.insert_str(comment, &format!("/* {:=<104} */\n\n", format!("==== {title} ")));
    }
    header
}

#[test]
fn the_committed_header_is_current() {
    let (path, generated) = (root().join("include/trilattice.h"), generate());
    if std::env::var_os("TRILATTICE_WRITE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == generated,
        "include/trilattice.h has drifted: run `make header`"
    );
}

#[test]
fn every_file_of_the_c_abi_has_a_section() {
    let mut known = vec!["ffi/mod", "ffi/hosted/mod", "ffi/boundary", "ffi/wasm"];
    known.extend(SECTIONS.iter().flat_map(|(_, files)| *files));
    for entry in
        ["src/ffi", "src/ffi/hosted"].iter().flat_map(|folder| root().join(folder).read_dir().unwrap())
    {
        let path = entry.unwrap().path();
        assert!(path.is_dir() || known.iter().any(|file| source(file) == path), "add {path:?} to SECTIONS");
    }
}
