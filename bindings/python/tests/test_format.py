"""The library against a second implementation, written from docs/formats.md."""

import re

import numpy as np
import pytest

import reference
import trilattice as tl
from support import ROOT, SECRET, again, make_scheme, people

MESSAGE = b"pay 10 to Bob"
FIELD_PRIME = 2**255 - 19
STATUSES = {
    tl.NoMatchError: "TRI_NO_MATCH",
    tl.FormatError: "TRI_ERR_FORMAT",
    tl.SchemeError: "TRI_ERR_SCHEME",
    tl.RangeError: "TRI_ERR_RANGE",
    tl.SizeError: "TRI_ERR_BUFFER",
}


def both(dim, secret, normalize, scale=0.5, max_distance=0.45):
    return (
        make_scheme(secret, normalize, dim, scale, max_distance),
        reference.Scheme(dim, scale, max_distance, secret, normalize),
    )


@pytest.fixture(params=[b"", SECRET], ids=["no secret", "secret"])
def secret(request):
    return request.param


@pytest.fixture(params=[(5, False), (67, True), (512, False), (512, True)], ids=str)
def pair(request, secret):
    dim, normalize = request.param
    return both(dim, secret, normalize)


def samples(library):
    """An enrolled sample, a probe of the same person, and a stranger, none of them of unit length."""
    person, stranger = people(2, library.dim)
    return 3 * person, 3 * again(person, 0.03), 3 * stranger


def verdict(pair, method, *arguments):
    """The status that both implementations give."""
    library, doc = pair
    ours = theirs = "TRI_OK"
    try:
        getattr(library, method)(*arguments)
    except tl.TrilatticeError as error:
        ours = STATUSES[type(error)]
    try:
        getattr(doc, method)(*arguments)
    except reference.Refused as refusal:
        theirs = refusal.args[0]
    assert ours == theirs
    if method == "verify" and ours in ("TRI_OK", "TRI_NO_MATCH"):
        assert bool(library.identify_signer(*arguments)) == (ours == "TRI_OK")
    return ours


def test_records_open_both_ways(pair):
    library, doc = pair
    enrolled, probe, stranger = samples(library)
    ours, (record, key) = library.generate(enrolled), doc.generate(enrolled)
    assert doc.reproduce(probe, ours.record) == ours.key
    assert library.reproduce(probe, record) == key
    assert verdict(pair, "reproduce", stranger, ours.record) == "TRI_NO_MATCH"
    assert verdict(pair, "reproduce", stranger, record) == "TRI_NO_MATCH"


def test_signatures_verify_both_ways(pair):
    enrolled, probe, stranger = samples(pair[0])
    for public_key in (maker.keygen(enrolled) for maker in pair):
        for signer in pair:
            signature = signer.sign(probe, MESSAGE)
            assert verdict(pair, "verify", public_key, MESSAGE, signature) == "TRI_OK"
            assert verdict(pair, "verify", public_key, b"another", signature) == "TRI_NO_MATCH"
            assert verdict(pair, "verify", public_key, MESSAGE, signer.sign(stranger, MESSAGE)) == "TRI_NO_MATCH"


def test_both_stop_accepting_at_the_same_noise(pair):
    person = people(1, pair[0].dim)[0]
    record = pair[0].generate(person).record
    probes = [again(person, noise, seed) for seed, noise in enumerate(np.linspace(0.2, 0.7, 40))]
    assert {verdict(pair, "reproduce", probe, record) for probe in probes} == {"TRI_OK", "TRI_NO_MATCH"}


def test_faults_are_named_in_the_documented_order(secret):
    pair, person = both(48, secret, True), people(1)[0]
    record = pair[0].generate(person).record

    def flipped(*places):
        return bytes(byte ^ (at in places) for at, byte in enumerate(record))

    for damaged, status in [
        (flipped(0)[:31], "TRI_ERR_BUFFER"),
        (flipped(3, 4)[:-1], "TRI_ERR_FORMAT"),
        (flipped(4, 20)[:-1], "TRI_ERR_SCHEME"),
        (flipped(20)[:-1], "TRI_ERR_BUFFER" if secret else "TRI_ERR_FORMAT"),
        (record + b"\0", "TRI_ERR_BUFFER"),
        (bytes(len(record)), "TRI_ERR_FORMAT"),
        (flipped(len(record) - 1), "TRI_NO_MATCH"),
    ]:
        assert verdict(pair, "reproduce", person, damaged) == status


def test_a_moved_record_opens_in_the_reference():
    (old, old_doc), (new, new_doc), person = both(48, b"", True), both(48, SECRET, True), people(1)[0]
    record, key = old_doc.generate(person)
    assert new_doc.reproduce(person, new.rekey(record, old=old).records.tobytes()) == key


class TestForgeries:
    """Each differs from an accepted signature in one thing, so that only the check for that thing can refuse it."""

    @pytest.fixture(autouse=True)
    def honest_signer(self, secret):
        self.pair = both(48, secret, False)
        self.doc = self.pair[1]
        self.integers = self.doc.integers(5 * people(1)[0])
        self.x, self.sketch = self.doc.private_key(self.integers)
        self.public_key = self.doc.public_key(self.sketch, reference.times(self.x))
        assert self.verify(self.public_key, self.doc.signature(self.x, self.sketch, MESSAGE)) == "TRI_OK"

    def verify(self, public_key, signature):
        return verdict(self.pair, "verify", public_key, MESSAGE, signature)

    def neighbours(self):
        """Two sketches one step apart across the edge of a cell, so that P′ = P + h_1 · G."""
        return b"\xff" + self.sketch[1:], b"\0" + self.sketch[1:]

    def test_the_identity_as_a_public_key(self):
        (sketch, next_sketch), step = self.neighbours(), self.doc.h[0]
        for x, status in [(1, "TRI_OK"), (0, "TRI_ERR_FORMAT")]:
            public_key = self.doc.public_key(sketch, reference.times(x))
            signature = self.doc.signature(x + step, next_sketch, MESSAGE)
            assert self.verify(public_key, signature) == status
            assert len(self.pair[0].identify_signer(public_key, MESSAGE, signature)) == x

    def test_the_identity_as_a_signers_point(self):
        (sketch, next_sketch), step = self.neighbours(), self.doc.h[0]
        for x, status in [(1, "TRI_OK"), (0, "TRI_NO_MATCH")]:
            public_key = self.doc.public_key(sketch, reference.times(x - step))
            assert self.verify(public_key, self.doc.signature(x, next_sketch, MESSAGE)) == status

    @pytest.mark.parametrize(
        "alias", [lambda s: s + 2**255, lambda s: FIELD_PRIME - s, lambda s: s + FIELD_PRIME], ids=["top", "-s", "s+p"]
    )
    def test_points_that_are_not_canonical(self, alias):
        def encode(point):
            return reference.bytes32(alias(reference.integer(point)))

        public_key = self.doc.public_key(self.sketch, encode(reference.times(self.x)))
        assert self.verify(public_key, self.doc.signature(self.x, self.sketch, MESSAGE)) == "TRI_ERR_FORMAT"
        for field in ("encode_point", "encode_commitment"):
            signature = self.doc.signature(self.x, self.sketch, MESSAGE, **{field: encode})
            assert self.verify(self.public_key, signature) == "TRI_NO_MATCH"

    @pytest.mark.parametrize("multiple", [1, 2, 8, 14])
    def test_a_scalar_that_is_not_reduced(self, multiple):
        def encode(s):
            return reference.bytes32(s + multiple * reference.ORDER)

        signature = self.doc.signature(self.x, self.sketch, MESSAGE, encode_scalar=encode)
        assert self.verify(self.public_key, signature) == "TRI_NO_MATCH"

    def test_a_signature_shifted_by_a_lattice_vector(self):
        """Were P′ not in the challenge, anyone could carry a signature over to a related public key."""
        doc, shift = self.doc, self.doc.linear([1, -2, 3] + [0] * 45)
        header, sketch, rest = doc.unseal(b"S", doc.signature(self.x, self.sketch, MESSAGE))
        point, commitment, s = rest[:32], rest[32:64], reference.integer(rest[64:])
        e = doc.challenge(header, sketch, point, commitment, MESSAGE)
        point, s = reference.plus(point, reference.times(shift)), (s + e * shift) % reference.ORDER
        assert reference.times(s) == reference.plus(commitment, reference.times(e, point))

        shifted = doc.seal(header, sketch + point + commitment + reference.bytes32(s))
        related_key = doc.public_key(sketch, point)
        assert self.verify(related_key, doc.signature((self.x + shift) % reference.ORDER, sketch, MESSAGE)) == "TRI_OK"
        assert self.verify(related_key, shifted) == "TRI_NO_MATCH"
        assert self.verify(self.public_key, shifted) == "TRI_NO_MATCH"

    def test_a_signer_who_knows_only_the_sketch(self):
        x, sketch = self.doc.private_key([self.integers[0] + 256, *self.integers[1:]])
        assert sketch == self.sketch
        assert self.verify(self.public_key, self.doc.signature(x, sketch, MESSAGE)) == "TRI_NO_MATCH"

    def test_a_public_key_with_a_wrong_tag(self):
        public_key = self.public_key[:-1] + bytes([self.public_key[-1] ^ 1])
        assert self.verify(public_key, self.doc.signature(self.x, self.sketch, MESSAGE)) == "TRI_ERR_FORMAT"


def test_signers_that_skip_normalising(secret):
    """A short vector is within `max_distance` of everyone, and the lattice corrects the difference."""
    pair = both(512, secret, True, scale=0.49, max_distance=1.185)
    doc, (victim, forger) = pair[1], people(2, 512)
    public_key = pair[0].keygen(victim)

    def attempt(features, length):
        signature = doc.signature(*doc.private_key(doc.integers(features, length)), MESSAGE)
        return verdict(pair, "verify", public_key, MESSAGE, signature)

    for length in (0.01, 0.1, 0.3, 0.5):
        gaps = [a - b for a, b in zip(doc.integers(forger, length), doc.integers(victim), strict=True)]
        gaps.append(-sum(gaps))
        assert max(gaps) - min(gaps) < 256 and sum(gap**2 for gap in gaps) <= doc.max_norm
        assert attempt(forger, length) == "TRI_NO_MATCH"

    # Even the owner is refused with too short a vector, and both draw that line in the same place.
    verdicts = [attempt(victim, length) for length in np.linspace(0.85, 1, 31)]
    assert (verdicts[0], verdicts[-1]) == ("TRI_NO_MATCH", "TRI_OK")


def test_a_short_signer_on_the_edge_of_the_cell():
    """All its coordinates tie. A decoder that moved every one of them would take it for a long vector."""
    pair = both(256, SECRET, True, scale=0.7, max_distance=1.2)
    doc = pair[1]
    signature = doc.signature(*doc.private_key([0] + [1] * 255), MESSAGE)
    for victim in people(8, 256):
        assert verdict(pair, "verify", pair[0].keygen(victim), MESSAGE, signature) == "TRI_NO_MATCH"


def test_the_radius_shrinks_with_a_signers_length():
    doc, victim = both(512, SECRET, True, scale=0.49)[1], people(1, 512)[0]
    integers = doc.integers(again(victim, 0.5), 0.92)
    signature = doc.signature(*doc.private_key(integers), MESSAGE)
    sketch, enrolled = reference.split(integers)[1], reference.split(doc.integers(victim))[1]
    share = reference.decode(sketch, bytes(512))[2] / reference.honest_norm(512, 0.49)
    assert 0.8 < share < 0.95
    needed = 0.49 / 256 * (reference.decode(sketch, enrolled)[2] / 2 / share) ** 0.5
    for max_distance, status in [(0.999 * needed, "TRI_NO_MATCH"), (1.001 * needed, "TRI_OK")]:
        pair = both(512, SECRET, True, 0.49, max_distance)
        assert verdict(pair, "verify", doc.keygen(victim), MESSAGE, signature) == status


def test_the_honest_norm_is_the_one_that_the_library_pins():
    source = (ROOT / "src/core/sketch/length.rs").read_text().partition("fn the_honest_norm_is_pinned")[2]
    cases = re.findall(r"\((\d+), (\d+\.\d+)\)", source)
    pinned = re.search(r"assert_eq!\(\s*norms,\s*\[(.*?)\]", source, re.DOTALL)[1]
    assert len(cases) >= 7
    assert [reference.honest_norm(int(n), float(scale)) for n, scale in cases] == list(map(int, pinned.split(",")))


def committed_vectors(name):
    """Runs a test on each case of a file."""
    blocks = (ROOT / "tests/vectors" / name).read_text("utf-8").split("\n\n")
    cases = [dict(line.split(" = ", 1) for line in block.splitlines() if not line.startswith("#")) for block in blocks]
    assert any(cases)
    return pytest.mark.parametrize("case", list(filter(None, cases)))


def byte_strings(case, names):
    return [bytes.fromhex(case[name].strip("-")) for name in names.split()]


def vector(case, name):
    return np.array(case[name].split(), np.float32)


def schemes_of(case):
    (secret,) = byte_strings(case, "secret")
    return both(int(case["dim"]), secret, case["flags"] == "1", float(case["scale"]), float(case["max_distance"]))


@committed_vectors("v1.txt")
def test_the_vectors_of_version_1(case):
    record, key, public_key, message, signature = byte_strings(case, "record key public_key message signature")
    pair, enrolled, probe = schemes_of(case), vector(case, "enrolled"), vector(case, "probe")
    assert [scheme.reproduce(probe, record) for scheme in pair] == [key, key]
    assert verdict(pair, "verify", public_key, message, signature) == "TRI_OK"

    doc = pair[1]
    assert doc.unseal(b"R", record)[1] == reference.split(doc.integers(enrolled))[1]
    for kind, entry, features in [(b"K", public_key, enrolled), (b"S", signature, probe)]:
        x, sketch = doc.private_key(doc.integers(features))
        _, stored_sketch, rest = doc.unseal(kind, entry)
        assert (stored_sketch, rest[:32]) == (sketch, reference.times(x))


@committed_vectors("v2.txt")
def test_the_vectors_of_version_2(case):
    pair, probe, (record, key) = schemes_of(case), vector(case, "probe"), byte_strings(case, "record key")
    assert record[3] == 2 and [scheme.reproduce(probe, record) for scheme in pair] == [key, key]
    assert verdict(pair, "reproduce", probe, record[:3] + b"\1" + record[4:]) == "TRI_NO_MATCH"


@committed_vectors("entries-v1.txt")
def test_the_vectors_of_entries(case):
    secret, items, entry, key = byte_strings(case, "gallery_secret items entry key")
    (library, doc), id, probe = schemes_of(case), case["id"], vector(case, "probe")
    gallery, doc_gallery = tl.Gallery(library, secret=secret), reference.Gallery(doc, secret)
    assert doc_gallery.open(id, entry) == doc_gallery.open(id, gallery.seal(id, items)) == items
    for sealed in (entry, doc_gallery.seal(id, items)):
        gallery.put(id, sealed)
        gallery.verify(id, *byte_strings(case, "message signature"))
        assert gallery.reproduce(id, probe) == key
    with pytest.raises(reference.Refused, match="DAMAGED"):
        doc_gallery.open(id + "x", entry)


def under_profile(data, secret):
    library = tl.Scheme.from_profile(tl.Profile.from_bytes(data), secret=secret or None)
    return library, reference.Scheme.from_profile(data, secret)


@pytest.mark.parametrize(
    ("name", "k", "normalize"), [("", 0, True), ("modèle", 0, True), ("", 9, False), ("m", 20, True)]
)
def test_profiles_open_both_ways(secret, name, k, normalize):
    data = reference.profile(21, 0.5, 0.45, normalize, name.encode(), 2.0, people(1, 21, seed=3)[0] / 9, people(k, 21))
    pair, (person, stranger) = under_profile(data, secret), people(2, 21, seed=4)
    assert pair[0].profile.to_bytes() == data
    ours, (record, key), probe = pair[0].generate(person), pair[1].generate(person), again(person, 0.03)
    assert (pair[1].reproduce(probe, ours.record), pair[0].reproduce(probe, record)) == (ours.key, key)
    assert verdict(pair, "reproduce", stranger, record) == "TRI_NO_MATCH"
    assert verdict(pair, "reproduce", 9 * person, record) == ("TRI_OK" if normalize else "TRI_ERR_RANGE")
    for owner, signer in (pair, pair[::-1]):
        assert verdict(pair, "verify", owner.keygen(person), MESSAGE, signer.sign(probe, MESSAGE)) == "TRI_OK"


def test_a_rekey_upgrades_a_record():
    (library, doc), person = both(48, SECRET, True), people(1)[0]
    record, key = doc.generate(person, version=1)
    moved = library.rekey(record, old=library).records.tobytes()
    assert moved[3] == 2 and doc.reproduce(person, moved) == library.reproduce(person, record) == key


@committed_vectors("profiles.txt")
def test_the_vectors_of_profiles(case):
    data, secret, record, key = byte_strings(case, "profile secret record key")
    pair, probe = under_profile(data, secret), vector(case, "probe")
    profile = pair[0].profile
    assert (profile.dim, profile.mapped_dim or 0, profile.scale) == (
        int(case["dim"]),
        int(case["mapped_dim"]),
        float(case["scale"]),
    )
    assert profile.to_bytes() == data and [scheme.reproduce(probe, record) for scheme in pair] == [key, key]
    assert verdict(pair, "verify", *byte_strings(case, "public_key message signature")) == "TRI_OK"


@committed_vectors("responses-v1.txt")
def test_the_vectors_of_responses(case):
    data, secret, tag, key, entry = byte_strings(case, "profile secret tag server_key entry")
    (challenge, response), id, probe = byte_strings(case, "challenge response"), case["id"], vector(case, "probe")
    library, doc = under_profile(data, b"")
    assert (reference.profile_tag(data, secret), reference.server_key_pair(secret)[1]) == (tag, key)
    public_key = reference.Gallery(doc, secret).open(id, entry)
    for made in (response, library.respond(key, challenge, probe)):
        doc.verify(public_key, challenge, reference.signature_in(doc, secret, challenge, made))

    gallery = tl.Gallery.open(library.profile, tag, secret=secret)
    enrolling = reference.response_of(doc, key, challenge, doc.sign(vector(case, "enrolled"), challenge))
    new_entry = gallery.enrol_response(id, challenge, enrolling).entry
    assert reference.Gallery(doc, secret).open(id, new_entry) == public_key
    gallery.put(id, new_entry)
    assert gallery.login(id, challenge, reference.response_of(doc, key, challenge, doc.sign(probe, challenge))).id == id


def test_anyone_can_encrypt_to_the_server_and_gains_nothing():
    (library, doc), (person, forger), challenge = both(512, b"", True, 0.49, 1.185), people(2, 512), bytes(16)
    gallery, key = tl.Gallery(library, secret=SECRET), tl.server_key(SECRET)
    gallery.put("ada", gallery.seal("ada", library.keygen(person)))
    short = doc.signature(*doc.private_key(doc.integers(forger, 0.02)), challenge)
    for signature in (short, doc.sign(person, b"another challenge"), bytes(512 + 128), b"TLS\2" + short[4:]):
        for call in (gallery.login, gallery.enrol_response):
            with pytest.raises(tl.NoMatchError):
                call("ada", challenge, reference.response_of(doc, key, challenge, signature))


def test_both_hold_enrolled_items_to_unit_length():
    pair, person = both(512, b"", True, 0.49, 1.185), people(1, 512)[0]
    doc, probe, verdicts = pair[1], again(person, 2.2), []
    signature = doc.sign(probe, MESSAGE)
    for length in np.linspace(0.86, 1, 15):
        x, sketch = doc.private_key(doc.integers(person, length))
        by_signature = verdict(pair, "verify", doc.public_key(sketch, reference.times(x)), MESSAGE, signature)
        verdicts.append((verdict(pair, "reproduce", probe, doc.generate(person, length=length)[0]), by_signature))
    assert (verdicts[0], verdicts[-1]) == (("TRI_NO_MATCH",) * 2, ("TRI_OK",) * 2)
