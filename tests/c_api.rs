//! Builds the programs in `c_tests/` against the shared and the static library, and runs them.
//!
//! They replace parts of glibc to watch the library, so they need it.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod common;

mod c_api {
    mod bad_input;
    mod build;
    mod gallery;
    mod guest;
    mod interface;
    mod parity;
    mod program;
    mod secrets;
    mod valgrind;
}
