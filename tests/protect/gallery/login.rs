//! Enrolling and logging in with responses, and changing a gallery while it serves.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use trilattice::{Error, MAX_SECRETS, Profile, profile_tag, server_key};

use super::*;
use crate::common::seeded;
use crate::common::vectors::cases;

const DIM: usize = 48;
const CHALLENGE: &[u8] = b"sixteen bytes...";
const NEW_SECRET: [u8; 32] = [0x17; 32];

fn profile(max_distance: f64) -> Vec<u8> {
    Profile::new(DIM, 1.1, max_distance, Flags::NORMALIZE).unwrap().to_bytes().unwrap()
}

fn server() -> Gallery {
    let profile = profile(MAX_DISTANCE);
    Gallery::open(&profile, &profile_tag(&profile, &GALLERY_SECRET).unwrap(), &[GALLERY_SECRET]).unwrap()
}

fn respond_to(secret: &[u8; 32], scheme: &Scheme, sample: &[f32]) -> Vec<u8> {
    let mut response = vec![0; scheme.response_size()];
    scheme.respond(&server_key(secret).unwrap(), CHALLENGE, sample, &mut response).unwrap();
    response
}

fn respond(gallery: &Gallery, sample: &[f32]) -> Vec<u8> {
    respond_to(&GALLERY_SECRET, gallery.scheme(), sample)
}

fn enrol_and_put(gallery: &Gallery, id: &str, sample: &[f32]) -> Vec<u8> {
    let mut entry = vec![0; gallery.enrolled_size()];
    gallery.enrol(id, CHALLENGE, &respond(gallery, sample), &mut entry).unwrap();
    assert!(!gallery.contains(id));
    gallery.put(id, &entry).unwrap();
    entry
}

fn set_threshold(gallery: &Gallery, max_distance: f64, secret: &[u8; 32]) -> Result<(), Error> {
    gallery.set_profile(&profile(max_distance), &profile_tag(&profile(max_distance), secret).unwrap())
}

#[test]
fn a_person_logs_in_by_id_or_as_anyone_and_a_stranger_does_not() {
    let (gallery, mut random) = (server(), seeded(1));
    let [ada, bob, stranger] = [(); 3].map(|()| vector(DIM, 1.0, &mut random));
    enrol_and_put(&gallery, "ada", &ada);
    enrol_and_put(&gallery, "bob", &bob);
    let response = respond(&gallery, &near(&ada, 0.3, &mut random));
    let hit = gallery.login("ada", CHALLENGE, &response).unwrap();
    assert!(hit.id() == "ada" && (hit.distance - 0.3).abs() < 0.05, "{hit:?}");
    assert_eq!(gallery.login_anyone(CHALLENGE, &response, 0), Ok(hit));
    for (id, error) in [("bob", Error::NoMatch), ("cy", Error::Id), ("", Error::Id), ("ada\0", Error::Id)] {
        assert_eq!(gallery.login(id, CHALLENGE, &response), Err(error));
    }
    assert_eq!(gallery.login("ada", b"another challenge", &response), Err(Error::NoMatch));
    assert_eq!(gallery.login("ada", &CHALLENGE[1..], &response), Err(Error::Argument));
    assert_eq!(gallery.login_anyone(CHALLENGE, &respond(&gallery, &stranger), 0), Err(Error::NoMatch));
}

#[test]
fn a_response_shows_no_part_of_the_signature_and_no_bit_of_it_can_change() {
    let (gallery, ada) = (server(), vector(DIM, 1.0, &mut seeded(2)));
    enrol_and_put(&gallery, "ada", &ada);
    let (response, signature) = (respond(&gallery, &ada), sign(gallery.scheme(), &ada, CHALLENGE));
    // The sketch and the point are the same in every signature of one sample.
    assert!(
        !signature[32..32 + DIM + 32].windows(6).any(|part| response.windows(6).any(|other| other == part))
    );
    // Each byte is tried with its lowest bit and its highest, which X25519 itself would ignore.
    for (at, changed) in
        flips(&response).enumerate().filter(|(bit, _)| matches!(bit % 8, 0 | 7)).map(|flip| flip.1)
    {
        let error = match at {
            ..4 => Error::Format,
            4..20 => Error::Scheme,
            _ => Error::NoMatch,
        };
        assert_eq!(gallery.login("ada", CHALLENGE, &changed), Err(error), "byte {at}");
    }
    assert_eq!(gallery.login("ada", CHALLENGE, &signature), Err(Error::Format));
    assert_eq!(gallery.login("ada", CHALLENGE, &response[..response.len() - 1]), Err(Error::Buffer));
}

#[test]
fn a_terminal_refuses_a_short_challenge_and_a_key_that_anyone_could_open() {
    let (gallery, sample) = (server(), vector(DIM, 1.0, &mut seeded(3)));
    let mut response = vec![7; gallery.scheme().response_size()];
    let mut one = [0; 32];
    one[0] = 1;
    for (key, challenge) in
        [(server_key(&NEW_SECRET).unwrap(), &CHALLENGE[1..]), ([0; 32], CHALLENGE), (one, CHALLENGE)]
    {
        assert_eq!(gallery.scheme().respond(&key, challenge, &sample, &mut response), Err(Error::Argument));
    }
    assert!(response.iter().all(|&byte| byte == 7));
}

#[test]
fn enrolling_counts_the_other_people_who_match_and_two_make_a_login_ambiguous() {
    let (gallery, mut random) = (server(), seeded(4));
    let face = vector(DIM, 1.0, &mut random);
    enrol_and_put(&gallery, "ada", &face);
    let (record, key) =
        (enrol(gallery.scheme(), &near(&face, 0.1, &mut random)).0, keygen(gallery.scheme(), &face));
    put(&gallery, "record only", &enrol(gallery.scheme(), &near(&face, 0.3, &mut random)).0);
    let (response, mut entry, mut hits) =
        (respond(&gallery, &face), vec![0; gallery.enrolled_size()], [Hit::default()]);
    assert_eq!(gallery.login_anyone(CHALLENGE, &response, 1).unwrap().id(), "ada");
    put(&gallery, "both", &[&record[..], &key, &record].concat());
    assert_eq!(gallery.login_anyone(CHALLENGE, &response, 1), Err(Error::Ambiguous));
    for (id, others, nearest) in [("new", 3, "ada"), ("ada", 2, "both")] {
        let found = gallery.enrol_and_search(id, CHALLENGE, &response, 1, &mut entry, &mut hits).unwrap();
        assert_eq!((found.found, found.matches[0].id()), (others, nearest));
    }
}

#[test]
fn only_a_tagged_profile_of_the_same_scheme_sets_the_threshold() {
    let (gallery, mut random) = (server(), seeded(5));
    let ada = vector(DIM, 1.0, &mut random);
    put(&gallery, "ada", &[enrol(gallery.scheme(), &ada).0, keygen(gallery.scheme(), &ada)].concat());
    let probe = near(&ada, 0.3, &mut random);
    let verdicts = || {
        let (response, signature) = (respond(&gallery, &probe), sign(gallery.scheme(), &probe, b""));
        [
            gallery.login("ada", CHALLENGE, &response).is_ok(),
            gallery.login_anyone(CHALLENGE, &response, 1).is_ok(),
            gallery.verify("ada", b"", &signature).is_ok(),
            gallery.reproduce("ada", &probe).is_ok(),
            !identify(&gallery, &probe, 1).is_empty(),
        ]
    };
    for (max_distance, verdict) in [(0.2, false), (0.4, true), (0.25, false)] {
        set_threshold(&gallery, max_distance, &GALLERY_SECRET).unwrap();
        assert_eq!((verdicts(), gallery.max_distance()), ([verdict; 5], max_distance));
        assert_eq!(gallery.profile().unwrap().to_bytes().unwrap(), profile(max_distance));
    }

    let tag = profile_tag(&profile(0.25), &GALLERY_SECRET).unwrap();
    assert_eq!(gallery.set_profile(&profile(1.9), &tag), Err(Error::Damaged));
    assert_eq!(Gallery::open(&profile(1.9), &tag, &[GALLERY_SECRET]).unwrap_err(), Error::Damaged);
    assert_eq!(gallery.set_profile(&profile(0.25), &tag[1..]), Err(Error::Buffer));
    assert_eq!(set_threshold(&gallery, 1.9, &NEW_SECRET), Err(Error::Damaged));
    let other = Profile::from_bytes(&profile(1.9)).unwrap().with_model("other").unwrap().to_bytes().unwrap();
    assert_eq!(
        gallery.set_profile(&other, &profile_tag(&other, &GALLERY_SECRET).unwrap()),
        Err(Error::Scheme)
    );
    assert_eq!(verdicts(), [false; 5]);
}

#[test]
fn a_dropped_secret_opens_nothing_and_server_secrets_change_apart() {
    let (gallery, ada) = (server(), vector(DIM, 1.0, &mut seeded(6)));
    let old_entry = enrol_and_put(&gallery, "ada", &ada);
    let logs_in = || {
        [GALLERY_SECRET, NEW_SECRET].map(|secret| {
            gallery.login("ada", CHALLENGE, &respond_to(&secret, gallery.scheme(), &ada)).is_ok()
        })
    };
    for bad in [&[][..], &[[1; 32]; MAX_SECRETS + 1], &[NEW_SECRET, [0; 32]]] {
        assert!(gallery.set_secrets(bad).is_err() && gallery.set_server_secrets(bad).is_err());
    }
    assert_eq!(logs_in(), [true, false]);

    gallery.set_secrets(&[NEW_SECRET, GALLERY_SECRET]).unwrap();
    let mut new_entry = old_entry.clone();
    gallery.reseal(&gallery, "ada", &old_entry, &mut new_entry).unwrap();
    assert_eq!((logs_in(), gallery.put("ada", &old_entry)), ([true, true], Ok(())));

    gallery.set_secrets(&[NEW_SECRET]).unwrap();
    assert_eq!((logs_in(), gallery.put("ada", &old_entry)), ([false, true], Err(Error::Scheme)));
    assert_eq!(
        (gallery.put("ada", &new_entry), set_threshold(&gallery, 1.0, &GALLERY_SECRET)),
        (Ok(()), Err(Error::Damaged))
    );

    gallery.set_server_secrets(&[GALLERY_SECRET]).unwrap();
    gallery.set_secrets(&[[3; 32], NEW_SECRET]).unwrap();
    assert_eq!(logs_in(), [true, false]);
}

/// `c_tests` has the same under a race detector.
#[test]
fn no_honest_login_fails_while_the_secret_and_the_threshold_change() {
    let (gallery, mut random) = (server(), seeded(7));
    let ada = vector(DIM, 1.0, &mut random);
    gallery.set_server_secrets(&[GALLERY_SECRET]).unwrap();
    let mut entry = enrol_and_put(&gallery, "ada", &ada);
    let [honest, far] = [0.2, 0.8].map(|distance| respond(&gallery, &near(&ada, distance, &mut random)));
    let (logins, is_done) = (AtomicUsize::new(0), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let logging_in = scope.spawn(|| {
            while !is_done.load(SeqCst) {
                assert_eq!(gallery.login_anyone(CHALLENGE, &honest, 1).unwrap().id(), "ada");
                assert_eq!(gallery.login("ada", CHALLENGE, &far), Err(Error::NoMatch));
                logins.fetch_add(1, SeqCst);
            }
        });
        let mut old = GALLERY_SECRET;
        for round in (1usize..)
            .take_while(|&round| round < 30 || logins.load(SeqCst) < 30 && !logging_in.is_finished())
        {
            let new = [1 + (round % 100) as u8; 32];
            gallery.set_secrets(&[old, new]).and(gallery.set_secrets(&[new, old])).unwrap();
            gallery.reseal(&gallery, "ada", &entry.clone(), &mut entry).unwrap();
            set_threshold(&gallery, [0.3, 0.5][round % 2], &new).unwrap();
            gallery.set_secrets(&[new]).and(gallery.put("ada", &entry)).unwrap();
            old = new;
        }
        is_done.store(true, SeqCst);
    });
}

#[test]
fn stored_responses_log_in() {
    let cases = cases(include_str!("../../vectors/responses-v1.txt"));
    assert_eq!(cases.len(), 2);
    for case in cases {
        let [profile, tag, secret, challenge, response] =
            ["profile", "tag", "secret", "challenge", "response"].map(|name| case.bytes(name));
        let secret: [u8; 32] = secret.try_into().unwrap();
        assert_eq!(server_key(&secret).unwrap()[..], case.bytes("server_key"));
        let gallery = Gallery::open(&profile, &tag, &[secret]).unwrap();
        gallery.put(case.text("id"), &case.bytes("entry")).unwrap();
        assert_eq!(gallery.login_anyone(&challenge, &response, 1).unwrap().id(), case.text("id"));
    }
}
