//! The committed header is what cbindgen makes of `src/ffi`. `make header` rewrites it.

use std::path::Path;

#[test]
fn the_committed_header_is_current() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(root.join("src/ffi/mod.rs"));
    let bindings = bindings.with_src(root.join("src/os/firmware.rs"));
    let mut generated = Vec::new();
    bindings.generate().unwrap().write(&mut generated);

    let path = root.join("include/trilattice.h");
    if std::env::var_os("TRILATTICE_WRITE_HEADER").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(std::fs::read(path).unwrap() == generated, "include/trilattice.h has drifted: run `make header`");
}
