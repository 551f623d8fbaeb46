"""`calibrate`, from a goal to a profile that then does what its report says."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import trilattice as tl
from support import SECRET, again, chips, people

LABELS = np.repeat(np.arange(200), 5)
NAMES = [f"person {label}" for label in LABELS]
FEATURES = again(people(200)[LABELS], 0.5)
# Without normalising, the mean of these people is near zero, and so nearer to each of them than a stranger is.
IGNORE_THE_AVERAGE = pytest.mark.filterwarnings("ignore:The average of everyone")


@pytest.fixture(scope="module")
def report():
    return tl.calibrate(FEATURES, NAMES, gallery_size=1000, false_match_rate=0.01, normalize=True, model="m")


def test_a_gallery_threshold_holds_for_other_people(report):
    assert report.extrapolated and "Extrapolated" in str(report) and repr(report.profile.scale) in str(report)
    assert report.false_match_rate.low <= report.false_match_rate.value <= min(report.false_match_rate.high, 0.0101)
    assert report.false_match_rate.low == 0 and "at most" in report.summary
    measured = report.profile.measured
    assert (report.profile.model, measured.people, measured.gallery_size, measured.extrapolated) == (
        "m",
        200,
        1000,
        True,
    )
    assert (measured.samples, measured.suspects, measured.bits) == (1, 0, report.bits)
    assert (measured.false_match_rate, measured.false_reject_rate) == (
        report.false_match_rate.value,
        report.false_reject_rate.value,
    )

    scheme, others = report.calibration.scheme(secret=SECRET), people(3000, seed=7)
    assert scheme.profile == report.profile
    records = scheme.generate_batch(again(others[:1000], 0.5, seed=2)).records
    found = scheme.identify_batch(again(others, 0.5, seed=3), records).found > 0
    assert found[1000:].mean() <= 0.015 and 1 - found[:1000].mean() <= report.false_reject_rate.high + 0.01
    assert pickle.loads(pickle.dumps(report)).profile == report.profile


def test_a_rate_gives_what_the_calibrator_gives():
    report = tl.calibrate(FEATURES, pd.Series(NAMES), false_accept_rate=1e-3, normalize=True)
    assert report.calibration == tl.Calibrator(FEATURES, NAMES, normalize=True).calibrate(1e-3)
    assert not report.extrapolated and report.warnings == {}


def test_a_matchers_own_threshold():
    profile = tl.calibrate(FEATURES, NAMES, min_cosine_similarity=0.68).profile
    assert profile.normalize and profile.max_distance == pytest.approx(0.8)
    assert tl.calibrate(FEATURES, NAMES, max_distance=0.9).profile.max_distance == 0.9


def test_several_samples_miss_fewer_probes():
    noisy = again(people(200)[LABELS], 0.9)
    one, three = (tl.calibrate(noisy, NAMES, false_accept_rate=1e-3, normalize=True, samples=k) for k in (1, 3))
    assert three.profile.measured.samples == 3
    assert three.false_reject_rate.value < one.false_reject_rate.value / 2


def test_suspects_have_the_users_labels():
    labels = [("site", 'a"\n\x1b')] * 2 + NAMES[2:]
    with pytest.warns(tl.CalibrationWarning, match="look like one person") as caught:
        report = tl.calibrate(FEATURES, labels, false_accept_rate=1e-3, normalize=True)
    assert [set(pair.labels) for pair in report.suspects] == [{labels[0], "person 0"}]
    assert '"person 0"' in str(report) and "\x1b" not in str(report)
    assert list(report.warnings) == ["suspect_labels"] and caught[0].filename == __file__


def test_keys_from_a_puf_need_no_secret(tmp_path):
    readings, labels = chips(300)
    report = tl.calibrate(readings[:1500], labels[:1500], for_keys=True, false_reject_rate=0.01)
    assert report.bits >= 128 and report.attack.opened.events == 0 and report.attack.bits is None
    report.profile.save(tmp_path / "p")
    scheme = tl.Scheme.from_profile(tl.Profile.load(tmp_path / "p"), secret=None)
    assert (scheme.dim, scheme.lattice.dim) == (readings.shape[1], report.profile.mapped_dim)
    assert scheme.record_size == report.profile.mapped_dim + 64

    enrolled = scheme.generate_batch(readings[1500::6])
    assert scheme.reproduce(readings[1501], enrolled.records[0]) == enrolled.keys[0].tobytes()
    found = scheme.identify_batch(readings[1501::6], enrolled.records)
    assert len(found.indices) >= 47 and (found.indices == found.probes).all()
    with pytest.raises(tl.RangeError):
        scheme.generate(100 * readings[0])


def test_an_average_that_opens_many_records_is_warned_of():
    with pytest.warns(tl.WeakSettingWarning, match="The average of everyone opens"):
        assert list(tl.calibrate(FEATURES, NAMES, false_accept_rate=1e-3).warnings) == ["average_accepted"]


@IGNORE_THE_AVERAGE
def test_keys_from_faces_are_warned_of():
    with pytest.warns(tl.WeakSettingWarning, match="need a secret"):
        report = tl.calibrate(FEATURES, NAMES, for_keys=True, fit_map=False, false_reject_rate=0.01)
    assert report.bits < 10 and report.profile.mapped_dim is None


@pytest.mark.filterwarnings("ignore:These keys need a secret")
def test_bits_choose_a_smaller_map():
    readings, labels = chips(150)
    goal = {"for_keys": True, "false_reject_rate": 0.01, "max_pairs": 10_000}
    best, small = tl.calibrate(readings, labels, **goal), tl.calibrate(readings, labels, bits=64, **goal)
    assert small.bits >= 64 and small.profile.mapped_dim < best.profile.mapped_dim
    with pytest.raises(tl.ArgumentError, match=f"the best that was found keeps {int(best.bits)}"):
        tl.calibrate(readings, labels, bits=2**70, **goal)


def test_a_kept_profile_changes_only_its_threshold(report):
    old, new = report.profile, tl.calibrate(FEATURES, NAMES, keep=report.profile, false_accept_rate=1e-6).profile
    assert (new.scale, new.model, new.normalize) == (old.scale, "m", True) and new.max_distance < old.max_distance
    with pytest.raises(tl.ArgumentError, match="enrolling again"):
        tl.calibrate(FEATURES, NAMES, keep=old, normalize=False, max_distance=1)
    with pytest.raises(tl.DimensionError):
        tl.calibrate(FEATURES[:, 1:], NAMES, keep=old, max_distance=1)
    with pytest.raises(TypeError, match="Profile.load"):
        tl.calibrate(FEATURES, NAMES, keep="old.profile", max_distance=1)


@pytest.mark.filterwarnings("ignore::trilattice.CalibrationWarning")
def test_labels_of_any_kind_give_one_profile():
    goal = {"false_accept_rate": 0.01, "normalize": True, "max_pairs": 5000}
    profiles = [tl.calibrate(FEATURES, labels, **goal).profile for labels in (NAMES, LABELS, LABELS * 77 % 200)]
    assert profiles[0] == profiles[1] == profiles[2]


@IGNORE_THE_AVERAGE
def test_what_makes_no_sense_is_named():
    for goal, words in [
        ({}, "exactly one"),
        ({"false_accept_rate": 0.1, "max_distance": 1}, "exactly one"),
        ({"false_match_rate": 0.1}, "gallery_size"),
        ({"false_accept_rate": 0.1, "gallery_size": 9}, "gallery_size"),
        ({"false_reject_rate": 0.1}, "for_keys"),
        ({"false_accept_rate": 1}, "false-accept rate"),
        ({"min_cosine_similarity": 0.5, "normalize": False}, "normalised"),
        ({"max_distance": 1, "bits": 128}, "for_keys"),
        ({"max_distance": 1, "samples": 5}, "more samples"),
        ({"max_distance": 1, "model": "\n"}, "name"),
    ]:
        with pytest.raises(tl.ArgumentError, match=words):
            tl.calibrate(FEATURES, NAMES, **goal)
    with pytest.raises(tl.ArgumentError, match="only one sample"):
        tl.calibrate(FEATURES, range(1000), max_distance=1)
    with pytest.raises(tl.ArgumentError, match='check labels "[ab]" and "[ab]"'):
        tl.calibrate(FEATURES[[0, 0, 0, 0]], "aabb", false_accept_rate=0.1)
    with pytest.raises(tl.RangeError, match="^row 3:"):
        tl.calibrate([*FEATURES[:3], 0 * FEATURES[3]], "aabb", max_distance=1)
    with pytest.warns(tl.TooLittleDataWarning):
        tl.calibrate(FEATURES[:50], NAMES[:50], false_accept_rate=0.01)


def test_the_plot_shows_the_tail_down_to_the_threshold(report, tmp_path):
    figure = report.plot(figure=Figure())
    lines = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    at, shares = lines["impostor pairs within it"]
    np.testing.assert_allclose(shares[::40], [np.mean(report.distances.impostor <= end) for end in at[::40]])
    at, shares = lines["the tail, extrapolated"]
    assert at[0] < report.profile.max_distance < at[-1] and shares[-1] == pytest.approx(report.tail.rate)
    assert np.interp(report.profile.max_distance, at, shares) == pytest.approx(report.false_accept_rate.value, rel=0.05)
    figure.savefig(tmp_path / "report.png")
