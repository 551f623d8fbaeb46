"""Logins by response, on a gallery and on a store, and changing both while they serve."""

import pytest

import trilattice as tl
from support import DIM, OTHER_SECRET, PROFILE, SCALE, SECRET, TERMINAL, again, people

ADA, BOB, STRANGER = people(3)
STRICT = tl.Profile(DIM, SCALE, 0.1, normalize=True)


def answer(sample, secret=SECRET):
    challenge = tl.new_challenge()
    return challenge, TERMINAL.respond(tl.server_key(secret), challenge, sample)


@pytest.fixture(params=["gallery", "store"])
def server(request, tmp_path):
    if request.param == "store":
        return tl.Store.create(tmp_path / "people.db", PROFILE, secret=SECRET)
    return tl.Gallery.open(PROFILE, tl.profile_tag(PROFILE, SECRET), secret=SECRET)


def enrol(server, id, sample):
    """Returns the lookalikes."""
    result = server.enrol_response(id, *answer(sample))
    if isinstance(server, tl.Store):
        return result
    server.put(id, result.entry)
    return result.lookalikes


def test_people_enrol_and_log_in(server):
    assert not enrol(server, "山田", ADA) and not enrol(server, "bob", BOB)
    challenge, response = answer(again(ADA))
    hit = server.login("山田", challenge, response)
    assert hit == server.login_anyone(challenge, response) == tl.Hit("山田", pytest.approx(0.15, abs=0.02))
    for call, kind in [
        (lambda: server.login("bob", challenge, response), tl.NoMatchError),
        (lambda: server.login("山田", tl.new_challenge(), response), tl.NoMatchError),
        (lambda: server.login_anyone(*answer(STRANGER)), tl.NoMatchError),
        (lambda: server.login("山田\0x", challenge, response), tl.IdError),
        (lambda: server.login("", challenge, response), tl.IdError),
        (lambda: server.login(None, challenge, response), TypeError),
        (lambda: server.login("cy", challenge, response), tl.IdError),
        (lambda: server.login("bob", challenge[:15], response), tl.ArgumentError),
        (lambda: server.login("bob", challenge, response[:-1]), tl.SizeError),
        (lambda: TERMINAL.respond(bytes(31), challenge, ADA), tl.ArgumentError),
    ]:
        with pytest.raises(kind):
            call()
    assert not server.identify(ADA) and server.identify(ADA, public_keys=True).best.id == "山田"
    assert server.holdings("bob") == tl.Holdings(records=0, public_keys=1, too_short=0)


def test_one_face_under_two_ids(server):
    enrol(server, "ada", ADA), enrol(server, "bob", BOB)
    lookalikes = enrol(server, "twin", again(ADA))
    assert (lookalikes.found, lookalikes.best.id) == (1, "ada")
    assert {id: hits.best.id for id, hits in server.lookalikes(["ada", "bob"]).items()} == {"ada": "twin"}
    with pytest.raises(tl.AmbiguousError):
        server.login_anyone(*answer(ADA))


def test_a_gallery_changes_its_threshold_and_its_secret():
    with pytest.raises(tl.DamagedError):
        tl.Gallery.open(PROFILE, tl.profile_tag(STRICT, SECRET), secret=SECRET)
    gallery = tl.Gallery.open(PROFILE, tl.profile_tag(PROFILE, SECRET), secret=[OTHER_SECRET, SECRET])
    gallery.set_secrets([SECRET, OTHER_SECRET])
    entry = gallery.enrol_response("ada", *answer(ADA)).entry
    gallery.set_secrets([OTHER_SECRET, SECRET])
    moved = gallery.reseal("ada", entry, old=gallery)
    gallery.set_secrets(OTHER_SECRET)
    errors = gallery.put_batch([("ada", moved), ("ada", entry), ("", moved)], on_error="skip")
    assert {row: type(error) for row, error in errors.items()} == {1: tl.SchemeError, 2: tl.IdError}
    assert gallery.login("ada", *answer(again(ADA), OTHER_SECRET)).id == "ada"
    gallery.set_server_secrets(SECRET)
    gallery.set_profile(STRICT, tl.profile_tag(STRICT, OTHER_SECRET))
    assert gallery.profile == STRICT and gallery.login("ada", *answer(ADA)).id == "ada"
    with pytest.raises(tl.NoMatchError):
        gallery.login("ada", *answer(again(ADA)))
    for secrets in ([], [SECRET] * 17, [SECRET, bytes(32)], [SECRET[:16], SECRET[16:]]):
        with pytest.raises(tl.ArgumentError, match="secret"):
            gallery.set_secrets(secrets)


def test_a_server_follows_a_stores_threshold_and_rekey(tmp_path):
    with tl.Store.create(tmp_path / "people.db", PROFILE, secret=SECRET) as operator:
        operator.enrol_batch(["Zoe\u0308"], [ADA], for_login=True)
        server = tl.Store.open(tmp_path / "people.db", secret=[OTHER_SECRET, SECRET])
        operator.rekey(OTHER_SECRET)
        assert server.login("Zo\xeb", *answer(again(ADA))).id == "Zoe\u0308" and "Zo\xeb" in server
        operator.set_max_distance(0.1)
    assert server.profile == STRICT
    with pytest.raises(tl.NoMatchError):
        server.login_anyone(*answer(again(ADA)))
