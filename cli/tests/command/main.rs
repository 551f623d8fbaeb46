//! The command, run as a user would run it.

mod binary;
mod calibrate;
mod closest;
#[cfg(unix)]
mod docs;
mod fuzz;
mod gallery;
#[cfg(unix)]
mod install;
mod people;
#[cfg(unix)]
mod process;
mod support;
mod tables;
mod written;
