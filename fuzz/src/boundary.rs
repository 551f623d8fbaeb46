//! The C functions with any sizes, pointers and values that the header's rules allow.
//!
//! Each buffer is exactly as long as the call claims, so a sanitizer sees any overrun. A size too large to allocate
//! is one that overflows, and must be refused.

use std::ffi::c_void;
use std::ptr;

use trilattice::Error;

use super::Input;

type Pointer = *mut c_void;

unsafe extern "C" {
    fn tri_lattice_new(dim: usize, scale: f64, out: *mut Pointer) -> i32;
    fn tri_lattice_free(lattice: Pointer);
    fn tri_scheme_new(
        lattice: Pointer,
        distance: f64,
        secret: *const u8,
        flags: u32,
        out: *mut Pointer,
    ) -> i32;
    fn tri_scheme_free(scheme: Pointer);
}

/// Declares a C function by the types of its arguments, and calls it.
macro_rules! c {
    ($name:ident($($argument:expr => $type:ty),*)) => {{
        unsafe extern "C" {
            fn $name($(_: $type),*) -> i32;
        }
        // SAFETY: every pointer is NULL, a live handle, or valid for the size that goes with it.
        unsafe { $name($($argument),*) }
    }};
}

// It comes after the macro, which it uses.
mod server;

/// The buffers of one call.
struct Arena<'a> {
    input: Input<'a>,
    /// Each buffer, with a copy of how it started.
    buffers: Vec<(Vec<u8>, Vec<u8>)>,
    /// The latest pointer given out, and the bytes behind it.
    latest: (Pointer, usize),
}

impl Arena<'_> {
    /// Usually `right`, else a size that is a little or wildly off.
    fn size(&mut self, right: usize) -> usize {
        match self.input.byte() {
            ..216 => right,
            216..236 => {
                self.input.pick(&[0, 1, right.wrapping_sub(1), right.wrapping_add(1), right.wrapping_mul(2)])
            }
            236..246 => self.input.byte().into(),
            246.. => self.input.pick(&[usize::MAX, 1 << 63, (1 << 63) + 1, usize::MAX - 7]),
        }
    }

    /// A buffer for `rows` × `width` items of `item` bytes. Sometimes NULL, misaligned, or the previous buffer again.
    fn buffer(&mut self, rows: usize, width: usize, item: usize) -> Pointer {
        let claimed = rows.checked_mul(width).and_then(|items| items.checked_mul(item));
        let len = claimed.filter(|&len| isize::try_from(len).is_ok()).unwrap_or(0);
        let skip = match self.input.byte() {
            _ if len > 1 << 22 => return ptr::null_mut(),
            232..240 => return ptr::null_mut(),
            240..248 if self.latest.1 >= len => return self.latest.0,
            248.. => 1,
            _ => 0,
        };
        // Mostly plain numbers, so that calls get past the check of their input.
        let wild = self.input.byte() >= 224;
        let mut state = u32::from(self.input.byte());
        let mut bytes = vec![0; skip + len];
        for chunk in bytes[skip..].chunks_mut(item) {
            state = state.wrapping_mul(747_796_405).wrapping_add(1);
            let value = f32::from((state >> 24) as i8) / 16.0;
            match chunk.len() {
                _ if wild => chunk.fill_with(|| self.input.byte()),
                4 => chunk.copy_from_slice(&value.to_ne_bytes()),
                8 => chunk.copy_from_slice(&f64::from(value).to_ne_bytes()),
                _ => chunk.fill(0),
            }
        }
        let before = bytes.clone();
        self.latest = (bytes.as_mut_ptr().wrapping_add(skip).cast(), len);
        self.buffers.push((bytes, before));
        self.latest.0
    }

    /// A pointer and its length in bytes.
    fn bytes(&mut self, right: usize) -> (Pointer, usize) {
        let len = self.size(right);
        (self.buffer(len, 1, 1), len)
    }

    /// As [`bytes`](Self::bytes), but filled with as much of `good` as fits. Sometimes one byte is changed.
    fn copy_of(&mut self, good: &[u8]) -> (Pointer, usize) {
        let (count, (pointer, len)) = (self.buffers.len(), self.bytes(good.len()));
        // There is no new buffer if the pointer is NULL or the previous one.
        if let Some((buffer, before)) = self.buffers.get_mut(count) {
            let skip = pointer.addr() - buffer.as_ptr().addr();
            let mut copy = good.to_vec();
            if self.input.byte() >= 224 {
                copy[usize::from(self.input.byte()) % good.len()] ^= self.input.byte();
            }
            before[skip..].iter_mut().zip(copy).for_each(|(byte, good)| *byte = good);
            // SAFETY: the buffer has this many bytes from `pointer` on, and `before` is another allocation.
            unsafe {
                pointer.cast::<u8>().copy_from_nonoverlapping(before[skip..].as_ptr(), before.len() - skip)
            };
        }
        (pointer, len)
    }

    fn is_untouched(&self) -> bool {
        self.buffers.iter().all(|(after, before)| after == before)
    }
}

/// Makes one call, and returns its status.
pub fn call(input: &[u8]) -> i32 {
    let arena = &mut Arena { input: Input(input), buffers: Vec::new(), latest: (ptr::null_mut(), 0) };
    let (status, partial) = if arena.input.byte() < 160 { scheme_call(arena) } else { server::call(arena) };
    let is_our_fault = [Error::Memory, Error::Random, Error::Internal].map(Error::code).contains(&status);
    assert!(status == 0 || Error::from_code(status).is_some() && !is_our_fault, "status {status}");
    assert!(status == 0 || partial || arena.is_untouched());
    status
}

/// Calls a function that takes a lattice or a scheme. Returns what [`any_function`] does.
fn scheme_call(arena: &mut Arena) -> (i32, bool) {
    let n = arena.input.pick(&[1, 2, 3, 4, 7, 8, 9, 24, 25, 63, 64, 65, 130, 2049]);
    let scale = arena.input.pick(&[1.0, 0.5, 0.01, 1e-100, 1e30, 1e38, 1e100]);
    let secret = arena.input.pick(&[ptr::null(), const { &[5; 32] }.as_ptr()]);
    let (mut lattice, mut scheme) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: the pointers are to locals and to a constant, and the handles are freed once, after their last use.
    unsafe {
        assert_eq!(tri_lattice_new(n, scale, &mut lattice), 0);
        assert_eq!(tri_scheme_new(lattice, scale, secret, arena.input.pick(&[0, 1]), &mut scheme), 0);
        let result = any_function(arena, lattice, scheme, n);
        tri_scheme_free(scheme);
        tri_lattice_free(lattice);
        result
    }
}

/// The status, and whether a call that fails with it may have written something.
fn any_function(arena: &mut Arena, lattice: Pointer, scheme: Pointer, n: usize) -> (i32, bool) {
    type P = Pointer;
    let (function, rows, threads) =
        (arena.input.byte() % 17, arena.input.pick(&[0, 1, 2, 8, 17]), arena.size(1));
    let (dim, count, capacity) =
        (arena.size(n), if function < 6 { arena.size(rows) } else { 1 }, arena.size(2));
    let item = if function == 0 || (6..10).contains(&function) { 8 } else { 4 };
    let values = arena.buffer(count, dim, item);
    let status = match function {
        0 | 1 => {
            let (closest, coords) = (arena.buffer(count, dim, item), arena.buffer(count, dim, 4));
            let (distances, statuses) = (arena.buffer(count, 1, item), arena.buffer(count, 1, 4));
            if function == 0 {
                c!(tri_cvp_lin_batch(lattice => P, values => P, count => usize, dim => usize, threads => usize,
                    closest => P, coords => P, distances => P, statuses => P))
            } else {
                c!(tri_cvp_lin_batch_f32(lattice => P, values => P, count => usize, dim => usize, threads => usize,
                    closest => P, coords => P, distances => P, statuses => P))
            }
        }
        2 => {
            let (records, keys, statuses) =
                (arena.bytes(rows * (n + 64)), arena.buffer(count, 32, 1), arena.buffer(count, 1, 4));
            c!(tri_fe_generate_batch(scheme => P, values => P, count => usize, dim => usize, threads => usize,
                records.0 => P, records.1 => usize, keys => P, statuses => P))
        }
        3 => {
            let (records, matches) = (arena.bytes(3 * (n + 64)), arena.buffer(count, capacity, 16));
            let (found, unreadable, statuses) =
                (arena.buffer(count, 1, 8), arena.buffer(1, 1, 8), arena.buffer(count, 1, 4));
            c!(tri_identify_batch(scheme => P, values => P, count => usize, dim => usize, records.0 => P,
                records.1 => usize, threads => usize, matches => P, capacity => usize, found => P, unreadable => P,
                statuses => P))
        }
        4 | 5 => {
            let (labels, out) = (arena.buffer(count, 1, 4), arena.buffer(20, 1, 8));
            let number = arena.input.pick(&[0.1, 0.999_999_999_999_999_9, 1e-300, 0.0, 1e300, f64::NAN]);
            let flags = arena.input.pick(&[0, 1, 2]);
            if function == 4 {
                c!(tri_calibrate(values => P, count => usize, dim => usize, labels => P, number => f64,
                    flags => u32, out => P))
            } else {
                c!(tri_evaluate(values => P, count => usize, dim => usize, labels => P, number => f64, 0.5 => f64,
                    flags => u32, out => P))
            }
        }
        6..10 => {
            let out = arena.buffer(1, dim, 8);
            match function {
                6 => c!(tri_cvp_lin(lattice => P, values => P, dim => usize, out => P)),
                7 => c!(tri_cvp_qlin(lattice => P, values => P, dim => usize, out => P)),
                8 => c!(tri_to_lattice(lattice => P, values => P, dim => usize, out => P)),
                _ => c!(tri_to_cartesian(lattice => P, values => P, dim => usize, out => P)),
            }
        }
        10 => {
            let (record, key) = (arena.bytes(n + 64), arena.buffer(32, 1, 1));
            c!(tri_fe_generate(scheme => P, values => P, dim => usize, record.0 => P, record.1 => usize, key => P))
        }
        11 => {
            let (record, key) = (arena.bytes(n + 64), arena.buffer(32, 1, 1));
            c!(tri_fe_reproduce(scheme => P, values => P, dim => usize, record.0 => P, record.1 => usize, key => P))
        }
        12 => {
            let (records, matches) = (arena.bytes(rows * (n + 64)), arena.buffer(capacity, 1, 16));
            let (found, unreadable) = (arena.buffer(1, 1, 8), arena.buffer(1, 1, 8));
            c!(tri_identify(scheme => P, values => P, dim => usize, records.0 => P, records.1 => usize,
                threads => usize, matches => P, capacity => usize, found => P, unreadable => P))
        }
        13 => {
            let records = arena.bytes(rows * (n + 64));
            let (moved, statuses) = (arena.buffer(records.1, 1, 1), arena.buffer(records.1 / (n + 64), 1, 4));
            c!(tri_fe_rekey(scheme => P, scheme => P, records.0 => P, records.1 => usize, moved => P, statuses => P))
        }
        14 => {
            let key = arena.bytes(n + 80);
            c!(tri_fs_keygen(scheme => P, values => P, dim => usize, key.0 => P, key.1 => usize))
        }
        15 => {
            let (message, signature) = (arena.bytes(rows), arena.bytes(n + 128));
            c!(tri_fs_sign(scheme => P, values => P, dim => usize, message.0 => P, message.1 => usize, signature.0 => P,
                signature.1 => usize))
        }
        _ => {
            let (keys, message, signature) =
                (arena.bytes(rows * (n + 80)), arena.bytes(rows), arena.bytes(n + 128));
            let (matches, found) = (arena.buffer(capacity, 1, 16), arena.buffer(1, 1, 8));
            c!(tri_fs_identify(scheme => P, keys.0 => P, keys.1 => usize, message.0 => P, message.1 => usize,
                signature.0 => P, signature.1 => usize, threads => usize, matches => P, capacity => usize, found => P,
                ptr::null_mut() => P))
        }
    };
    let partial = match Error::from_code(status) {
        Some(Error::NotFinite | Error::Range) => function < 4,
        Some(Error::Format | Error::Scheme) => function == 13,
        error => error == Some(Error::NoMatch) && function != 11,
    };
    (status, partial)
}
