//! Protects the arithmetic from a host program that has changed the floating-point environment.

/// Runs `work` with the default floating-point environment, then puts the thread's own back.
///
/// Rust assumes round-to-nearest, no flushing of subnormals and no traps, and so does this library. Every C
/// function runs inside this one. Call it yourself only in a binding whose host may have changed them.
///
/// ```
/// assert_eq!(trilattice::with_default_float_env(|| 0.1 + 0.2), 0.30000000000000004);
/// ```
pub fn with_default_float_env<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(register::Value);
    impl Drop for Restore {
        fn drop(&mut self) {
            register::write(self.0);
        }
    }
    // A call that is not inlined keeps the compiler from moving arithmetic past the change of mode.
    #[inline(never)]
    fn outlined<R>(work: impl FnOnce() -> R) -> R {
        core::hint::black_box(work())
    }

    let host = register::read();
    let _restore = (host & register::CONTROL != register::DEFAULT).then(|| {
        register::write(register::DEFAULT);
        Restore(host)
    });
    outlined(work)
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod register {
    use core::arch::asm;

    pub(super) type Value = u32;
    /// MXCSR without its six sticky exception flags.
    pub(super) const CONTROL: Value = !0x3f;
    pub(super) const DEFAULT: Value = 0x1f80;

    pub(super) fn read() -> Value {
        let mut value = 0;
        // SAFETY: stores four bytes to a local.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut value, options(nostack, preserves_flags)) };
        value
    }

    pub(super) fn write(value: Value) {
        // SAFETY: the value is the default that Rust assumes, or the one that the host called us with.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const value, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use core::arch::asm;

    pub(super) type Value = u64;
    pub(super) const CONTROL: Value = !0;
    pub(super) const DEFAULT: Value = 0;

    pub(super) fn read() -> Value {
        let value;
        // SAFETY: reads a register.
        unsafe { asm!("mrs {}, fpcr", out(reg) value, options(nostack, preserves_flags)) };
        value
    }

    pub(super) fn write(value: Value) {
        // SAFETY: the value is the default that Rust assumes, or the one that the host called us with.
        unsafe { asm!("msr fpcr, {}", in(reg) value, options(nostack)) };
    }
}

#[cfg(all(target_arch = "arm", target_abi = "eabihf"))]
mod register {
    use core::arch::asm;

    pub(super) type Value = u32;
    /// FPSCR without its condition flags and its sticky exception flags.
    pub(super) const CONTROL: Value = 0x07ff_ff00;
    pub(super) const DEFAULT: Value = 0;

    pub(super) fn read() -> Value {
        let value;
        // SAFETY: reads a register.
        unsafe { asm!("vmrs {}, fpscr", out(reg) value, options(nostack, preserves_flags)) };
        value
    }

    pub(super) fn write(value: Value) {
        // SAFETY: the value is the default that Rust assumes, or the one that the host called us with.
        unsafe { asm!("vmsr fpscr, {}", in(reg) value, options(nostack)) };
    }
}

/// WebAssembly has one mode only. On other architectures the host's environment is left as it is.
#[cfg(not(any(
    all(target_arch = "x86_64", target_feature = "sse2"),
    target_arch = "aarch64",
    all(target_arch = "arm", target_abi = "eabihf")
)))]
mod register {
    pub(super) type Value = u32;
    pub(super) const CONTROL: Value = !0;
    pub(super) const DEFAULT: Value = 0;

    pub(super) fn read() -> Value {
        DEFAULT
    }

    pub(super) fn write(_: Value) {}
}
