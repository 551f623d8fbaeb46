//! All that the library takes from the machine that it runs on.
//!
//! There are two platforms: an operating system, in `hosted/`, and firmware, in `firmware.rs`. Both define the items
//! that the core needs, which are `fill_random`, `with_env`, `catch_panic` and `STACK_WIPE_BYTES`.

mod pages;
#[cfg_attr(target_os = "none", path = "firmware.rs")]
#[cfg_attr(not(target_os = "none"), path = "hosted/mod.rs")]
mod platform;
pub(crate) mod slots;

pub(crate) use pages::with_zeroed_blocks;
pub(crate) use platform::*;
