//! The C functions of a login. Their inputs start as good ones, so that most calls get past the first checks.

use std::ptr;

use trilattice::{Error, Gallery, Hit};

use super::super::service::{CHALLENGE, SECRET, Service};
use super::{Arena, Pointer, tri_scheme_free};

type P = Pointer;

unsafe extern "C" {
    fn tri_gallery_free(gallery: P);
    fn tri_report_free(report: P);
}

/// `tri_person`.
#[repr(C)]
struct Person(P, usize, P, usize);

/// A pointer to bytes that the call only reads.
fn read_only<T>(values: &[T]) -> P {
    values.as_ptr().cast_mut().cast()
}

/// Makes one call. Returns its status, and whether a call that fails with it may have written something.
pub(super) fn call(arena: &mut Arena) -> (i32, bool) {
    let service = Service::pick(&mut arena.input);
    let Service { profile, tag, entry, .. } = service;
    let (mut terminal, mut gallery): (P, P) = (ptr::null_mut(), ptr::null_mut());
    let made = [
        c!(tri_scheme_from_profile(read_only(profile) => P, profile.len() => usize, 0.0 => f64, ptr::null_mut() => P,
            &mut terminal => *mut P)),
        c!(tri_gallery_open(read_only(profile) => P, profile.len() => usize, read_only(tag) => P, 32 => usize,
            read_only(&SECRET) => P, 32 => usize, &mut gallery => *mut P)),
        c!(tri_gallery_put(gallery => P, read_only(b"ada\0") => P, read_only(entry) => P, entry.len() => usize)),
    ];
    assert_eq!(made, [0; 3]);
    let result = match arena.input.byte() % 4 {
        0 => (terminal_function(arena, service, terminal), false),
        1 => (setup_function(arena, service, gallery), false),
        2 => (login_function(arena, service, gallery), false),
        _ => put_batch(arena, service, gallery),
    };
    // SAFETY: both handles are live, and are not used again.
    unsafe {
        tri_scheme_free(terminal);
        tri_gallery_free(gallery);
    }
    result
}

fn terminal_function(arena: &mut Arena, service: &Service, terminal: P) -> i32 {
    let (function, rows) = (arena.input.byte() % 5, arena.input.pick(&[1, 2, 8]));
    let (dim, count) = (arena.size(service.terminal.dim()), if function < 2 { 1 } else { arena.size(rows) });
    let samples = arena.buffer(count, dim, 4);
    match function {
        0 => {
            let bytes = arena.bytes(rows);
            c!(tri_random(bytes.0 => P, bytes.1 => usize))
        }
        1 => {
            let (key, challenge) = (arena.copy_of(&service.server_key), arena.copy_of(&CHALLENGE));
            let response = arena.bytes(service.response.len());
            c!(tri_respond(terminal => P, key.0 => P, key.1 => usize, challenge.0 => P, challenge.1 => usize,
                samples => P, dim => usize, response.0 => P, response.1 => usize))
        }
        2 => {
            let (features, uses) = (arena.buffer(1, dim, 4), arena.buffer(count, 1, 1));
            c!(tri_template(terminal => P, samples => P, count => usize, dim => usize, features => P, uses => P))
        }
        3 => {
            let features = arena.buffer(1, dim, 4);
            c!(tri_merge(terminal => P, samples => P, count => usize, dim => usize, features => P))
        }
        _ => {
            // A `tri_plan` of zeros, but for its fourth field, `max_distance`.
            let plan = [0.0, 0.0, 0.0, arena.input.pick(&[0.3, 1e-300, 1e300, f64::NAN]), 0.0, 0.0, 0.0, 0.0];
            let (profile, mut report) = (arena.copy_of(&service.profile), ptr::null_mut());
            let labels: Vec<u32> = (0..256).map(|row| row / 2).collect();
            let labels = if count <= labels.len() { read_only(&labels) } else { ptr::null_mut() };
            let status = c!(tri_plan_recalibrate(read_only(&plan) => P, profile.0 => P, profile.1 => usize,
                samples => P, count => usize, dim => usize, labels => P, &mut report => *mut P, ptr::null_mut() => P));
            // SAFETY: it is NULL, or the report that was just made.
            unsafe { tri_report_free(report) };
            status
        }
    }
}

fn setup_function(arena: &mut Arena, service: &Service, gallery: P) -> i32 {
    let (function, count) = (arena.input.byte() % 7, arena.input.pick(&[1, 1, 1, 2, 17]));
    let (secrets, profile) = (arena.copy_of(&SECRET.repeat(count)), arena.copy_of(&service.profile));
    let (tag, mut made) = (arena.copy_of(&service.tag), ptr::null_mut());
    let status = match function {
        0 => c!(tri_server_key(secrets.0 => P, secrets.1 => usize, tag.0 => P, tag.1 => usize)),
        1 => {
            c!(tri_profile_tag(profile.0 => P, profile.1 => usize, secrets.0 => P, secrets.1 => usize, tag.0 => P,
            tag.1 => usize))
        }
        2 => {
            c!(tri_gallery_open(profile.0 => P, profile.1 => usize, tag.0 => P, tag.1 => usize, secrets.0 => P,
            secrets.1 => usize, &mut made => *mut P))
        }
        3 => {
            c!(tri_gallery_set_profile(gallery => P, profile.0 => P, profile.1 => usize, tag.0 => P, tag.1 => usize))
        }
        4 => c!(tri_gallery_set_secrets(gallery => P, secrets.0 => P, secrets.1 => usize)),
        5 => c!(tri_gallery_set_server_secrets(gallery => P, secrets.0 => P, secrets.1 => usize)),
        _ => {
            c!(tri_scheme_borrow_profile(profile.0 => P, profile.1 => usize, 0.0 => f64, ptr::null_mut() => P,
            &mut made => *mut P))
        }
    };
    assert_eq!(!made.is_null(), status == 0 && [2, 6].contains(&function));
    // SAFETY: it is NULL, or the handle of this type that was just made. The borrowed profile is still in the arena.
    unsafe { if function == 2 { tri_gallery_free(made) } else { tri_scheme_free(made) } };
    status
}

fn login_function(arena: &mut Arena, service: &Service, gallery: P) -> i32 {
    let (function, threads, id) = (arena.input.byte() % 4, arena.size(1), arena.copy_of(b"ada"));
    let (challenge, response) = (arena.copy_of(&CHALLENGE), arena.copy_of(&service.response));
    let hit = arena.buffer(size_of::<Hit>() / 8, 1, 8);
    match function {
        0 => {
            let entry = arena.bytes(Gallery::entry_size(service.terminal.public_key_size()));
            let lookalikes = arena.buffer(1, 1, 8);
            c!(tri_gallery_enrol(gallery => P, id.0 => P, id.1 => usize, challenge.0 => P, challenge.1 => usize,
                response.0 => P, response.1 => usize, threads => usize, entry.0 => P, entry.1 => usize, hit => P,
                lookalikes => P))
        }
        1 => {
            c!(tri_gallery_login(gallery => P, id.0 => P, id.1 => usize, challenge.0 => P, challenge.1 => usize,
            response.0 => P, response.1 => usize, hit => P))
        }
        2 => {
            c!(tri_gallery_login_anyone(gallery => P, challenge.0 => P, challenge.1 => usize, response.0 => P,
            response.1 => usize, threads => usize, hit => P))
        }
        _ => c!(tri_gallery_contains(gallery => P, id.0 => P, id.1 => usize)),
    }
}

fn put_batch(arena: &mut Arena, service: &Service, gallery: P) -> (i32, bool) {
    let (count, threads) = (arena.input.pick(&[0, 1, 2, 3]), arena.size(1));
    let people: Vec<_> = (0..count)
        .map(|_| {
            let (id, entry) = (arena.copy_of(b"ada"), arena.copy_of(&service.entry));
            Person(id.0, id.1, entry.0, entry.1)
        })
        .collect();
    let statuses = arena.buffer(count, 1, 4);
    let status = c!(tri_gallery_put_batch(gallery => P, read_only(&people) => P, count => usize, threads => usize,
        statuses => P));
    let faults_of_one_row = [Error::Id, Error::Format, Error::Scheme, Error::Damaged];
    (status, faults_of_one_row.map(Error::code).contains(&status))
}
