//! The vector back ends, and the choice among them at run time.
//!
//! Each kernel is written once, generic over the traits in [`vector`] and [`words`]. Each back end implements those
//! traits with its own intrinsics, and [`dispatch!`] compiles the kernel for all of them.

// Firmware has no batches and no search, so it leaves their vector code unused.
#![cfg_attr(target_os = "none", allow(dead_code, unused_imports))]

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx2;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod avx512;
pub(crate) mod bytes;
mod cache;
pub(crate) mod dots;
mod float_env;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod neon;
mod scalar;
mod stack;
mod vector;
mod words;

use core::ffi::CStr;
use core::fmt;

pub(crate) use cache::{Prefetcher, Stream, prefetch, prefetch_later_row, prefetch_start};
pub use float_env::with_default_float_env;
pub(crate) use stack::Stack;
pub(crate) use vector::{Block, LANES, Lanes, Simd, TINY, low_bits};
pub(crate) use words::{FloatLine, Floats, Integers, MAX_WORDS, Words};

use crate::error::{Error, Result};

/// An instruction set. Every back end gives the same bits; they differ only in speed.
///
/// ```
/// use trilattice::{Backend, Lattice};
///
/// for backend in Backend::available() {
///     assert_eq!(Lattice::with_backend(8, 1.0, backend)?.backend(), backend);
/// }
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Portable Rust.
    Scalar,
    /// 64-bit ARM's Advanced SIMD.
    Neon,
    /// x86-64 with AVX2 and FMA.
    Avx2,
    /// x86-64 with AVX-512 F, DQ, BW and VL.
    Avx512,
}

impl Backend {
    const ALL: [Self; 4] = [Self::Scalar, Self::Neon, Self::Avx2, Self::Avx512];

    /// The back ends that this CPU can run, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(|backend| Cpu::detect(*backend).is_some())
    }

    /// `scalar`, `neon`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        self.c_name().to_str().unwrap_or_default()
    }

    pub(crate) fn c_name(self) -> &'static CStr {
        match self {
            Self::Scalar => c"scalar",
            Self::Neon => c"neon",
            Self::Avx2 => c"avx2",
            Self::Avx512 => c"avx512",
        }
    }

    /// The widest instruction set that `TRILATTICE_BACKEND` allows.
    pub(crate) fn cap_from_env() -> Result<Self> {
        crate::os::with_env(c"TRILATTICE_BACKEND", |value| match value {
            b"" => Ok(Self::Avx512),
            _ => (Self::ALL.into_iter())
                .find(|backend| backend.c_name().to_bytes().eq_ignore_ascii_case(value))
                .ok_or(Error::Argument),
        })
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A back end that this CPU is known to have.
#[derive(Clone, Copy)]
pub(crate) enum Cpu {
    Scalar(scalar::Scalar),
    #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
    Neon(neon::Neon),
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Avx2(avx2::Avx2),
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    Avx512(avx512::Avx512<false>),
}

impl Cpu {
    fn detect(backend: Backend) -> Option<Self> {
        match backend {
            Backend::Scalar => Some(Self::Scalar(scalar::Scalar)),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Backend::Neon => Some(Self::Neon(neon::Neon)),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Avx2 => avx2::Avx2::detect().map(Self::Avx2),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Backend::Avx512 => avx512::Avx512::detect().map(Self::Avx512),
            _ => None,
        }
    }

    /// The best back end that is no wider than `cap`.
    pub(crate) fn best(cap: Backend) -> Self {
        let allowed = Backend::ALL.into_iter().filter(|&backend| backend <= cap);
        allowed.rev().find_map(Self::detect).unwrap_or(Self::Scalar(scalar::Scalar))
    }

    #[inline(always)]
    pub(crate) fn backend(self) -> Backend {
        match self {
            Self::Scalar(_) => Backend::Scalar,
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            Self::Neon(_) => Backend::Neon,
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx2(_) => Backend::Avx2,
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            Self::Avx512(_) => Backend::Avx512,
        }
    }
}

/// Evaluates an expression that is generic over [`Simd`], in a separate function for each back end.
///
/// Everything that the expression calls with vectors must be `#[inline(always)]`, because code gets its instruction set
/// from the function that it is inlined into. There are two variants:
///
/// - `integers` is for code that needs [`Integers`]. It gives `None` on the scalar back end.
/// - `scanning` also enables the instructions that speed up [`bytes`], if the CPU has them.
macro_rules! dispatch {
    ($cpu:expr, |$simd:ident| $body:expr) => {
        match $cpu {
            $crate::simd::Cpu::Scalar(simd) => simd.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            $crate::simd::Cpu::Neon(simd) => simd.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            $crate::simd::Cpu::Avx2(simd) => simd.run(
                #[inline(always)]
                |$simd| $body,
            ),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            $crate::simd::Cpu::Avx512(simd) => simd.run(
                #[inline(always)]
                |$simd| $body,
            ),
        }
    };
    (integers $cpu:expr, |$simd:ident| $body:expr) => {
        match $cpu {
            $crate::simd::Cpu::Scalar(_) => None,
            #[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
            $crate::simd::Cpu::Neon(simd) => Some(simd.run(
                #[inline(always)]
                |$simd| $body,
            )),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            $crate::simd::Cpu::Avx2(simd) => Some(simd.run(
                #[inline(always)]
                |$simd| $body,
            )),
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            $crate::simd::Cpu::Avx512(simd) => Some(simd.run(
                #[inline(always)]
                |$simd| $body,
            )),
        }
    };
    (scanning $cpu:expr, |$simd:ident| $body:expr) => {
        match $cpu {
            #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
            $crate::simd::Cpu::Avx512(simd) => match simd.with_vnni() {
                Some(simd) => simd.run(
                    #[inline(always)]
                    |$simd| $body,
                ),
                None => simd.run(
                    #[inline(always)]
                    |$simd| $body,
                ),
            },
            cpu => dispatch!(cpu, |$simd| $body),
        }
    };
}
pub(crate) use dispatch;
