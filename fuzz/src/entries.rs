//! Changed records, public keys, signatures and entries: none may be accepted, and a search must agree with a
//! single check.

use std::sync::LazyLock;

use trilattice::{Error, Flags, Gallery, Lattice, Match, Result, Scheme};

use super::Input;

struct Fixture {
    scheme: Scheme,
    sample: Vec<f32>,
    record: Vec<u8>,
    public_key: Vec<u8>,
    signature: Vec<u8>,
    /// The record and the public key, and their entry.
    items: Vec<u8>,
    entry: Vec<u8>,
}

static FIXTURES: LazyLock<Vec<Fixture>> = LazyLock::new(|| {
    let settings = [(1, Flags::NONE), (9, Flags::NORMALIZE), (64, Flags::NONE), (70, Flags::NORMALIZE)];
    let fixtures = settings.into_iter().flat_map(|(dim, flags)| {
        let lattice = Lattice::new(dim, 0.7).unwrap();
        [Scheme::without_secret(&lattice, 0.9, flags), Scheme::new(&lattice, 0.9, &[3; 32], flags)].map(
            |scheme| {
                let (scheme, sample) =
                    (scheme.unwrap(), (0..dim).map(|i| (i as f32).cos()).collect::<Vec<_>>());
                let [mut record, mut public_key, mut signature] =
                    [scheme.record_size(), scheme.public_key_size(), scheme.signature_size()]
                        .map(|size| vec![0; size]);
                scheme.generate(&sample, &mut record).unwrap();
                scheme.keygen(&sample, &mut public_key).unwrap();
                scheme.sign(&sample, b"m", &mut signature).unwrap();
                let items = [&record[..], &public_key].concat();
                let mut entry = vec![0; Gallery::entry_size(items.len())];
                gallery_of(&scheme).seal("ada", &items, &mut entry).unwrap();
                Fixture { scheme, sample, record, public_key, signature, items, entry }
            },
        )
    });
    fixtures.collect()
});

fn gallery_of(scheme: &Scheme) -> Gallery {
    Gallery::new(scheme, &[5; 32]).unwrap()
}

/// A fixture, and a copy of one of its parts that the input has changed.
fn changed(input: &[u8], part: fn(&Fixture) -> &[u8]) -> (&'static Fixture, Vec<u8>) {
    let mut input = Input(input);
    let fixture = &FIXTURES[usize::from(input.byte()) % FIXTURES.len()];
    (fixture, input.change(part(fixture)))
}

/// Checks that only unchanged bytes were accepted, and returns the verdict's status.
fn judge(verdict: Result<()>, unchanged: bool) -> i32 {
    assert_eq!(verdict.is_ok(), unchanged);
    assert!(matches!(
        verdict,
        Ok(()) | Err(Error::NoMatch | Error::Buffer | Error::Format | Error::Scheme | Error::Damaged)
    ));
    verdict.err().map_or(0, Error::code)
}

pub fn record(input: &[u8]) -> i32 {
    let (Fixture { scheme, sample, record, .. }, bytes) = changed(input, |fixture| &fixture.record);
    let verdict = scheme.reproduce(sample, &bytes).map(drop);
    if bytes.len() == record.len() {
        let records = [&bytes[..], record].concat();
        let found = scheme.identify(sample, &records, 1, &mut [Match::default()]).unwrap().found;
        assert_eq!(found, 1 + usize::from(verdict.is_ok()));

        // Moving to another secret neither repairs a damaged record nor harms the one beside it.
        let new =
            Scheme::new(&Lattice::new(scheme.dim(), 0.7).unwrap(), 0.9, &[4; 32], scheme.flags()).unwrap();
        let mut moved = vec![0; records.len()];
        assert!(
            new.rekey(scheme, &records, &mut moved, None).err().is_none_or(|failure| failure.row == Some(0))
        );
        assert_eq!(new.identify(sample, &moved, 1, &mut []).unwrap().found, found);
    }
    judge(verdict, bytes == *record)
}

pub fn public_key(input: &[u8]) -> i32 {
    let (Fixture { scheme, public_key, signature, .. }, bytes) =
        changed(input, |fixture| &fixture.public_key);
    let verdict = scheme.verify(&bytes, b"m", signature);
    if bytes.len() == public_key.len() {
        let found = scheme
            .identify_signer(&[&bytes[..], public_key].concat(), b"m", signature, 1, &mut [])
            .unwrap()
            .found;
        assert_eq!(found, 1 + usize::from(verdict.is_ok()));
    }
    judge(verdict, bytes == *public_key)
}

pub fn signature(input: &[u8]) -> i32 {
    let (Fixture { scheme, public_key, signature, .. }, bytes) = changed(input, |fixture| &fixture.signature);
    let verdict = scheme.verify(public_key, b"m", &bytes);
    let found = scheme.identify_signer(public_key, b"m", &bytes, 1, &mut []).map(|result| result.found);
    assert_eq!(found, if verdict == Err(Error::NoMatch) { Ok(0) } else { verdict.map(|()| 1) });
    judge(verdict, bytes == *signature)
}

/// A changed entry, and then changed items in an authentic entry, as a hostile terminal can get those sealed.
pub fn entry(input: &[u8]) -> i32 {
    let (Fixture { scheme, sample, signature, entry, .. }, bytes) = changed(input, |fixture| &fixture.entry);
    let gallery = gallery_of(scheme);
    let verdict = gallery.put("ada", &bytes);
    assert_eq!(gallery.identify(sample, 1, &mut []).unwrap().found, usize::from(verdict.is_ok()));
    assert_eq!(gallery.reseal(&gallery, "ada", &bytes, &mut bytes.clone()), verdict);

    let (Fixture { record, public_key, .. }, items) = changed(input, |fixture| &fixture.items);
    let mut sealed = vec![0; Gallery::entry_size(items.len())];
    if gallery.seal("ada", &items, &mut sealed).is_ok() {
        gallery.put("ada", &sealed).unwrap();
        assert_eq!(gallery.reproduce("ada", sample).is_ok(), items.starts_with(record));
        assert_eq!(gallery.verify("ada", b"m", signature).is_ok(), items.ends_with(public_key));
    }
    judge(verdict, bytes == *entry)
}
