//! The command, run as a user would run it.

mod backups;
mod binary;
mod calibrate;
mod closest;
mod damage;
#[cfg(unix)]
mod docs;
mod enrol;
mod export;
mod formats;
mod fuzz;
mod gallery;
#[cfg(unix)]
mod install;
mod logins;
mod people;
#[cfg(unix)]
mod process;
#[path = "../../../tests/common/skip.rs"]
mod skip;
mod support;
mod tables;
mod written;
