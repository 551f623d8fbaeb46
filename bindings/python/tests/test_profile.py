import os
import pickle
import resource
import signal

import numpy as np
import pytest

import trilattice as tl
from support import DIM, MAX_DISTANCE, SCALE, SECRET, again, in_child, people

PROFILE = tl.Profile(DIM, 0.1 + 0.2, 1 / 3, normalize=True, model="modèle 7")


def test_a_profile_is_a_value_that_keeps_every_bit(tmp_path):
    PROFILE.save(tmp_path / "p")
    loaded = tl.Profile.load(os.fsencode(tmp_path / "p"))
    assert {loaded, PROFILE, pickle.loads(pickle.dumps(PROFILE))} == {tl.Profile.from_bytes(PROFILE.to_bytes())}
    assert (loaded.dim, loaded.scale, loaded.max_distance) == (DIM, 0.1 + 0.2, 1 / 3)
    assert (loaded.normalize, loaded.model, loaded.mapped_dim, loaded.measured) == (True, "modèle 7", None, None)
    assert all(repr(0.1 + 0.2) in text for text in (str(loaded), repr(loaded)))
    assert os.listdir(tmp_path) == ["p"] and PROFILE.with_model("") != PROFILE


def test_records_open_under_the_profile_of_their_settings_and_model(scheme):
    person, plain = people(1)[0], tl.Profile(DIM, SCALE, MAX_DISTANCE, normalize=True)
    enrolment = scheme.generate(person)
    assert scheme.profile == plain
    assert tl.Scheme.from_profile(plain, secret=SECRET).reproduce(again(person), enrolment.record) == enrolment.key
    with pytest.raises(tl.NoMatchError):
        tl.Scheme.from_profile(plain, secret=SECRET, max_distance=0.05).reproduce(again(person), enrolment.record)
    named = tl.Scheme.from_profile(plain.with_model("other"), secret=SECRET)
    assert named.model == "other"
    with pytest.raises(tl.SchemeError):
        named.reproduce(person, enrolment.record)


def test_bad_profiles_are_named(tmp_path):
    data = PROFILE.to_bytes()
    for damaged in (b"", data[:-1], data + b"\0", data[:20] + b"\1" + data[21:]):
        (tmp_path / "p").write_bytes(damaged)
        with pytest.raises(tl.FormatError, match="/p' is not a profile"):
            tl.Profile.load(tmp_path / "p")
    with (tmp_path / "p").open("wb") as file:
        file.truncate(1 << 36)
    with pytest.raises(tl.FormatError):
        tl.Profile.load(tmp_path / "p")
    for model in ("x" * 256, "two\nlines"):
        with pytest.raises(tl.ArgumentError, match="model's name"):
            PROFILE.with_model(model)
    with pytest.raises(TypeError, match="Profile.load"):
        tl.Scheme.from_profile("p", secret=SECRET)
    with pytest.raises(TypeError, match="secret"):
        tl.Scheme.from_profile(PROFILE)
    with pytest.warns(tl.WeakSettingWarning, match="refuses nobody"):
        tl.Scheme.from_profile(PROFILE, secret=None, max_distance=3)


def test_a_save_that_fails_loses_nothing(tmp_path):
    def save_past_the_limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
        with pytest.raises(OSError, match="too large") as caught:
            PROFILE.with_model("new").save(tmp_path / "p")
        return caught.value.filename

    PROFILE.save(tmp_path / "p")
    assert in_child(save_past_the_limit) == str(tmp_path / "p")
    assert os.listdir(tmp_path) == ["p"] and tl.Profile.load(tmp_path / "p") == PROFILE


def test_a_save_keeps_a_link_and_permissions(tmp_path):
    (tmp_path / "p").touch(0o600)
    (tmp_path / "link").symlink_to("p")
    PROFILE.save(tmp_path / "link")
    assert tl.Profile.load(tmp_path / "p") == PROFILE and (tmp_path / "p").stat().st_mode & 0o777 == 0o600


def test_merging_gives_the_mean_of_unit_vectors(scheme):
    rows = people(3)
    np.testing.assert_allclose(scheme.merge(rows * [[1], [10], [100]]), rows.mean(axis=0), atol=1e-7)
    np.testing.assert_allclose(scheme.merge(5 * rows[0]), rows[0], atol=1e-7)
    with pytest.raises(tl.MissingValueError, match="^row 1:"):
        scheme.merge([rows[0], None])
    with pytest.raises(tl.ArgumentError, match="no samples"):
        scheme.merge([])


def test_a_replaced_file_keeps_its_owner_group_and_mode(tmp_path):
    path = tmp_path / "profile"
    path.touch(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    before = path.stat()
    tl.Profile(8, 0.5, 0.4).save(path)
    after = path.stat()
    assert after.st_size and (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, 0o100640)
