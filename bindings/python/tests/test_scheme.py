import pickle

import numpy as np
import pytest

import trilattice as tl
from support import DIM, MAX_DISTANCE, OTHER_SECRET, SECRET, again, make_scheme, people


def test_a_key_comes_back_for_its_owner_alone(scheme):
    person, stranger = people(2)
    enrolment = scheme.generate(person)
    assert (len(enrolment.record), len(enrolment.key)) == (scheme.record_size, tl.KEY_SIZE)
    assert scheme.reproduce(24 * again(person), enrolment.record) == enrolment.key
    with pytest.raises(tl.NoMatchError) as caught:
        scheme.reproduce(stranger, enrolment.record)
    assert not isinstance(caught.value, ValueError)


def test_no_secret_is_never_an_accident():
    lattice = tl.Lattice(DIM)
    with pytest.raises(TypeError, match="secret"):
        tl.Scheme(lattice, 1.0)
    with pytest.raises(TypeError, match="without_secret"):
        tl.Scheme(lattice, 1.0, secret=None)
    with pytest.raises(TypeError, match="not str"):
        tl.Scheme(lattice, 1.0, secret="x" * 32)
    for secret in (b"", bytes(31), bytes(33)):
        with pytest.raises(tl.ArgumentError, match="32 random bytes"):
            tl.Scheme(lattice, 1.0, secret=secret)
    plain = make_scheme(None)
    assert not plain.has_secret and "WITHOUT A SECRET" in repr(plain)


def test_secrets_and_keys_do_not_print_or_pickle(scheme):
    assert (scheme.dim, scheme.max_distance, scheme.normalize, scheme.has_secret) == (DIM, MAX_DISTANCE, True, True)
    assert repr(SECRET) not in repr(scheme)
    assert "key=" not in repr(scheme.generate(people(1)[0]))
    assert "keys=" not in repr(scheme.generate_batch(people(1)))
    with pytest.raises(TypeError, match="secret"):
        pickle.dumps(scheme)
    assert len({tl.new_secret() for _ in range(3)}) == 3 and len(tl.new_secret()) == tl.SECRET_SIZE


@pytest.mark.parametrize(
    ("value", "kind"), [(np.nan, tl.NotFiniteError), (1e300, tl.NotFiniteError), (0, tl.RangeError)]
)
def test_bad_features_are_refused_everywhere(scheme, value, kind):
    features = people(4).astype(np.float64)
    records = scheme.generate_batch(features).records
    features[2] = value
    for call in (
        scheme.generate,
        scheme.keygen,
        lambda bad: scheme.sign(bad, b""),
        lambda bad: scheme.reproduce(bad, records[0]),
        lambda bad: scheme.identify(bad, records),
    ):
        with pytest.raises(kind):
            call(features[2])
    for call in (scheme.generate_batch, lambda rows: scheme.identify_batch(rows, records)):
        with pytest.raises(kind, match="^row 2:"):
            call(features)


def test_one_sample_and_many_are_not_confused(scheme):
    with pytest.raises(tl.DimensionError, match=rf"\({DIM},\), not \(2, {DIM}\)"):
        scheme.generate(people(2))
    with pytest.raises(tl.DimensionError, match=rf"\(rows, {DIM}\)"):
        scheme.generate_batch(people(2, DIM // 2))


def test_a_skipped_enrolment_is_a_deleted_record(scheme):
    features = people(3)
    features[1] = 0
    out = np.ones((3, scheme.record_size), np.uint8)
    batch = scheme.generate_batch(features, on_error="skip", out=out)
    assert batch.records is out and list(batch.errors) == [1] and isinstance(batch.errors[1], tl.RangeError)
    assert not out[1].any() and not batch.keys[1].any()
    assert scheme.identify(features[2], out) == tl.Matches((tl.Match(2, 0.0),), found=1, unreadable=0)


def test_search_finds_the_nearest_first_and_counts_the_rest(scheme):
    person = people(1, seed=5)[0]
    features = people(50)
    features[[3, 20, 41, 7]] = again(person, 0.2), person, person, again(person, 0.1)
    records = scheme.generate_batch(features, threads=2).records
    records[0, 5] ^= 1
    matches = scheme.identify(person, records, limit=3)
    assert [match.index for match in matches] == [20, 41, 7]
    assert (len(matches), matches.found, matches.unreadable) == (3, 4, 1)
    assert matches[2].distance == pytest.approx(0.1, abs=0.01)
    assert len(scheme.identify(person, records, limit=10**30)) == 4
    with pytest.raises(tl.ArgumentError, match="limit"):
        scheme.identify(person, records, limit=0)
    with pytest.raises(tl.SchemeError):
        make_scheme(OTHER_SECRET).identify(person, records)


def test_a_stranger_cannot_be_taken_for_a_match(scheme):
    features = people(3)
    records = scheme.generate_batch(features[:2]).records
    assert scheme.identify(features[0], records) and scheme.identify(features[0], records).best
    for gallery in (records, b"", []):
        matches = scheme.identify(features[2], gallery)
        assert not matches and list(matches) == []
        with pytest.raises(tl.NoMatchError):
            _ = matches.best
    batch = scheme.identify_batch(features[2:], records)
    assert not any(batch) and batch.indices.size == 0
    with pytest.raises(TypeError, match="neither true nor false"):
        bool(batch)


@pytest.mark.parametrize("limit", [1, 2, 100])
def test_a_batch_of_probes_is_each_probe_alone(scheme, limit):
    features = people(12)
    records = scheme.generate_batch(again(features[[0, 0, 0, 2, 5, 5, 11]])).records
    alone = [scheme.identify(probe, records, limit=limit) for probe in features]
    batch = scheme.identify_batch(features, records, limit=limit, threads=0)
    assert list(batch) == alone and batch[-1] == alone[-1]
    assert batch.found.tolist() == [3, 0, 1, 0, 0, 2, 0, 0, 0, 0, 0, 1]
    assert list(zip(batch.probes, batch.indices, batch.distances, strict=True)) == [
        (row, match.index, match.distance) for row, matches in enumerate(alone) for match in matches
    ]

    features[2] = np.nan
    batch = scheme.identify_batch(features, records, limit=limit, on_error="skip")
    assert list(batch.errors) == [2] and not batch[2] and batch[5] == alone[5]
    assert list(scheme.identify_batch(features[:0], records)) == []


def test_rekeying_keeps_every_key(scheme):
    old, features = make_scheme(OTHER_SECRET), people(5)
    enrolled = old.generate_batch(features)
    enrolled.records[1] = 0
    moved = scheme.rekey(enrolled.records.tobytes(), old=old).records
    for row in (0, 2, 3, 4):
        assert scheme.reproduce(features[row], moved[row]) == enrolled.keys[row].tobytes()
    assert not moved[1].any()
    np.testing.assert_array_equal(scheme.rekey(moved, old=old).records, moved)

    enrolled.records[3, 0] ^= 1
    with pytest.raises(tl.FormatError, match="^row 3:"):
        scheme.rekey(enrolled.records, old=old)
    result = scheme.rekey(enrolled.records, old=old, on_error="skip")
    assert list(result.errors) == [3] and result.records[3].tobytes() == enrolled.records[3].tobytes()
    with pytest.raises(tl.SchemeError):
        make_scheme(dim=DIM + 1).rekey(enrolled.records, old=old, on_error="skip")


@pytest.mark.parametrize("message", [b"", b"pay 10 to Bob"])
def test_signatures(scheme, message):
    features = people(4)
    public_keys = [scheme.keygen(row) for row in features]
    signature = scheme.sign(again(features[2]), message)
    assert (len(public_keys[0]), len(signature)) == (scheme.public_key_size, scheme.signature_size)
    scheme.verify(public_keys[2], bytearray(message), signature)
    assert [match.index for match in scheme.identify_signer(public_keys, message, signature)] == [2]
    assert not scheme.identify_signer(public_keys, message + b"0", signature)
    with pytest.raises(tl.NoMatchError):
        scheme.verify(public_keys[1], message, signature)
    with pytest.raises(TypeError, match="message"):
        scheme.sign(features[0], "text")
