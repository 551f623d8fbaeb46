//! Each route by which the library reaches a user, taken from outside the checkout.
#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;

mod abi;
mod cpp;
mod install;
mod languages;
mod linking;
mod released;
mod rust;
mod support;
mod symbols;
mod tools;
