//! `trilattice._native`: the Rust API on flat, aligned, native-endian numpy arrays, with the GIL released.
//!
//! Shapes, conversions, result types and documentation are in the Python half, in `python/trilattice`.

mod boundary;
mod calibration;
mod fork;
mod gallery;
mod lattice;
mod plan;
mod profile;
mod scheme;
mod signals;
mod store;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::boundary::status_message;
    #[pymodule_export]
    use crate::calibration::{Samples, pairs_for, scale_for_distance};
    #[pymodule_export]
    use crate::fork::{after_fork_in_child, after_fork_in_parent, before_fork};
    #[pymodule_export]
    use crate::gallery::{Gallery, profile_tag, server_key};
    #[pymodule_export]
    use crate::lattice::Lattice;
    #[pymodule_export]
    use crate::plan::Plan;
    #[pymodule_export]
    use crate::profile::Profile;
    #[pymodule_export]
    use crate::scheme::Scheme;
    #[pymodule_export]
    use crate::store::Store;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const ID_SIZE: usize = trilattice::ID_SIZE;
    #[pymodule_export]
    const KEY_SIZE: usize = trilattice::KEY_SIZE;
    #[pymodule_export]
    const MAX_PROFILE_SIZE: usize = trilattice::MAX_PROFILE_SIZE;
    #[pymodule_export]
    const SECRET_SIZE: usize = trilattice::SECRET_SIZE;
}
