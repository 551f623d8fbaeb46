//! Random bytes straight from the system. Nothing is buffered, so `fork` cannot repeat them.

use crate::error::{Error, Result};

/// This does not use the `getrandom` crate. In a static program that crate keeps `/dev/urandom` open. If the host
/// then closes its descriptors and opens another file, the crate reads that file as randomness. Only a flag in the
/// final build can turn this off.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) fn fill_random(mut bytes: &mut [u8]) -> Result<()> {
    use std::io::{self, ErrorKind};

    super::cancel::without_cancellation(|| {
        while !bytes.is_empty() {
            let (start, len) = (bytes.as_mut_ptr().cast::<libc::c_void>(), bytes.len());
            // SAFETY: writes at most `len` bytes at `start`. Android's libc got the function only in API level 28.
            let written = unsafe {
                #[cfg(target_os = "android")]
                let written = libc::syscall(libc::SYS_getrandom, start, len, 0);
                #[cfg(target_os = "linux")]
                let written = libc::getrandom(start, len, 0);
                written
            };
            match written {
                1.. => bytes = std::mem::take(&mut bytes).get_mut(written as usize..).ok_or(Error::Random)?,
                -1 if io::Error::last_os_error().kind() == ErrorKind::Interrupted => {}
                _ => return Err(Error::Random),
            }
        }
        Ok(())
    })
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(crate) fn fill_random(bytes: &mut [u8]) -> Result<()> {
    let mut fill = || getrandom::fill(bytes).map_err(|_| Error::Random);
    #[cfg(unix)]
    return super::cancel::without_cancellation(&mut fill);
    #[cfg(not(unix))]
    fill()
}
