"""Model files, and the distributions that they stand for."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

from bayesinv import Curve, InputError, Prior, seabed
from bayesinv.core.prior import LayerKeys, PriorKeys
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target
from bayesinv.inference.weights import resample
from bayesinv.io.model_file import read_ground, read_model, read_prior
from bayesinv.layered.layers import sample_ground
from bayesinv.layered.space import make_space

MODELS = Path(__file__).parents[2] / "models"
CURVE = Curve([5, 20, 50], [300, 200, 150])


def draws(prior, count, padded_to=None):
    """3000 grounds from the prior, resampled by the weights that restrict it."""
    space = make_space(prior, count, CURVE, padded_to or count)
    target = Target(jax.tree_util.Partial(sample_ground, space))
    rng = np.random.default_rng(0)
    weighted = draw_prior(target, rng, 12000)
    chosen = resample(rng, weighted.log_weight, 3000)
    return target.values(weighted.walkers.x[chosen])


def assert_same_distribution(first, second):
    """Compare two sets of draws layer by layer, by the Kolmogorov–Smirnov test."""
    assert stats.ks_2samp(first, second, axis=0).pvalue.min() > 1e-3


@pytest.mark.parametrize(
    "bounds",
    [[(50, 500)] * 3, [(50, 300), (100, 900), (80, 400)], [(50, 500), (200, 200), (50, 500)]],
)
def test_increasing_is_the_same_prior_restricted(bounds):
    prior = Prior(layer=[{"vs": pair} for pair in bounds], increasing=True)
    vs = draws(prior, 3)["vs"]
    assert (np.diff(vs) >= 0).all()

    log_low, log_high = np.log(bounds).T
    unrestricted = np.exp(np.random.default_rng(1).uniform(log_low, log_high, (50000, 3)))
    rising = unrestricted[(np.diff(unrestricted) > 0).all(axis=1)]
    assert_same_distribution(vs.round(6), rising.round(6))


def test_padding_does_not_change_the_prior():
    exact = draws(Prior(increasing=True), 3)
    padded = draws(Prior(increasing=True), 3, padded_to=5)
    assert_same_distribution(exact["vs"], padded["vs"][:, :3])
    assert_same_distribution(exact["poisson"], padded["poisson"][:, :3])
    assert_same_distribution(exact["thickness"], padded["thickness"][:, :2])

    assert padded["vs"].shape[1] == 5
    assert not padded["thickness"][:, 2:].any()
    assert (padded["vs"][:, 2:] == padded["vs"][:, 2:3]).all()


def test_the_default_admits_saturation_reversals_and_deep_interfaces():
    grounds = draws(Prior(), 3)
    assert 0.05 < np.mean(grounds["poisson"][:, 0] > 0.49) < 0.5
    assert 0.1 < np.mean(grounds["vs"][:, 1] < grounds["vs"][:, 0]) < 0.4

    # The two interfaces are log-uniform from a quarter of the shortest wavelength, 3 m, to three
    # quarters of the longest, 60 m.
    unordered = stats.loguniform(0.75, 45).rvs((20000, 2), random_state=1)
    assert_same_distribution(np.cumsum(grounds["thickness"], axis=1), np.sort(unordered, axis=1))


def test_ground_grows_less_likely_to_be_dry_all_the_way_down():
    def share_dry(depth):
        grounds = draws(Prior(vs=300, layer=[{"thickness": depth}, {}]), 2)
        return np.mean(grounds["poisson"][:, 1] < 0.35)

    assert share_dry(200) < 0.6 * share_dry(30) < 0.6 * share_dry(5)


def test_known_depths_and_ties_hold():
    layers = [
        {},
        {"depth": 8, "vp_ratio": 2},
        {"thickness": (1, 3), "vs": 300, "poisson": 0.3},
        {"vp": (400, 900)},
    ]
    grounds = draws(Prior(layer=layers, density="gardner"), 4)
    thickness = grounds["thickness"]
    vs = grounds["vs"]
    vp = grounds["vp"]
    np.testing.assert_allclose(grounds["density"], 310 * vp**0.25)

    np.testing.assert_allclose(thickness[:, :2].sum(axis=1), 8)
    np.testing.assert_allclose(vp[:, 1], 2 * vs[:, 1])

    assert stats.kstest(thickness[::3, 2], stats.loguniform(1, 3).cdf).pvalue > 1e-3
    assert (vs[:, 2] == 300).all()
    np.testing.assert_allclose(grounds["poisson"][:, 2], 0.3)

    assert 400 <= vp[:, 3].min() < vp[:, 3].max() <= 900
    assert (vp[:, 3] > 2 / np.sqrt(3) * vs[:, 3]).all()


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_ready_model_reads(path):
    tables = path.read_text().count("[[layer]]")
    if path.stem.startswith("seabed"):
        column = read_model(path, seabed.Prior).column()
        assert len(column.speed) == 1 + tables
    elif path.stem.startswith("prior"):
        prior = read_prior(path)
        fewest, _ = prior.layers
        assert make_space(prior, fewest, CURVE, fewest).vs.free.any()
    else:
        ground, _ = read_ground(path)
        assert len(ground.vs) == tables


def test_a_ground_from_depths_ratios_and_water(tmp_path):
    # As a word processor on Windows would save it.
    lines = [
        "density = “gardner”",
        *("[[layer]]", "vs=0", "thickness=5"),
        *("[[layer]]", "vs=100", "depth=2", "vp_ratio=16"),
        *("[[layer]]", "vs=300", "poisson=0.25"),
    ]
    path = tmp_path / "ground.toml"
    path.write_text("\r\n".join(lines), encoding="utf-16")
    ground, _ = read_ground(path)
    np.testing.assert_allclose(ground.thickness, [5, 2])
    np.testing.assert_allclose(ground.vp, [1500, 1600, 300 * np.sqrt(3)])
    np.testing.assert_allclose(ground.density[:2], [1000, 310 * 1600**0.25])


def test_the_keys_that_an_editor_offers_are_those_accepted():
    def accepted(**keys):
        with pytest.raises(InputError, match="The keys are") as refusal:
            Prior(**keys)
        _, listed = str(refusal.value).split("The keys are ")
        return set(listed.rstrip(".").split(", "))

    assert accepted(qqq=1) == set(PriorKeys.__annotations__)
    assert accepted(layer=[{"qqq": 1}]) == set(LayerKeys.__annotations__)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("thicknes = 3", "'thicknes'. Did you mean thickness"),
        ("self = 3", "unknown key 'self'"),
        ("Vs = 300", "Did you mean vs"),
        ("vs = [500, 50]", r"vs has its bounds reversed. Write \[50, 500\]"),
        ("vs = [0.1, 0.8]", "vs is .* not km/s"),
        ("density = 1.9", "not g/cm³"),
        ("vs = [300, 500]\nvp = 320", "vp .* too low"),
        ("vp = 900\npoisson = 0.3", "Keep one"),
        ("poisson = [0.2, 0.5]", "below 0.5"),
        ("vs = nan", "vs is nan"),
        ('vs = "300"', "no quotes"),
        ("layers = 2.5", "whole number"),
        ("layers = 100000", "1000"),
        ("increasing = 1", "false or true"),
        ('errors = "given"', "as-given"),
        ("poisson = 0,3", "line 1.*point for decimals"),
        ("[layer]\nvs = 100", "double brackets"),
        ("[[layer]]\nvs = 100\nincreasing = true", "above the first"),
        ("[[layer]]\nvs = 100\nthickness = 3", "half-space"),
        ("layers = 3\n[[layer]]\n[[layer]]", "2 ..layer.. tables"),
        ("[[layer]]\n[[layer]]\nvs = 0", "layer 2.*first"),
        ("[[layer]]\nvs = 0\nthickness = [1, 2]\n[[layer]]", "water is not inferred"),
    ],
)
def test_faults_name_the_key_and_the_remedy(tmp_path, text, words):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(InputError, match=f"model.toml: .*{words}"):
        read_prior(tmp_path / "model.toml")


def test_contradictions_between_layers_are_named():
    falling = Prior(layer=[{"vs": (300, 400)}, {"vs": (100, 200)}], increasing=True)
    with pytest.raises(InputError, match="no room"):
        make_space(falling, 2, CURVE, 2)

    out_of_order = Prior(layer=[{"depth": 9}, {"depth": 4}, {}])
    with pytest.raises(InputError, match="not below"):
        make_space(out_of_order, 3, CURVE, 3)


def test_damaged_model_files_never_crash(tmp_path):
    rng = np.random.default_rng(0)
    whole = (MODELS / "shallow-sea.toml").read_bytes()
    harmful_bytes = [*b"[]=.-0e\n", 200]
    path = tmp_path / "model.toml"
    refused = 0
    for _ in range(400):
        # About half are cut short, and each has two bytes changed.
        length = rng.integers(20, 2 * len(whole))
        data = np.frombuffer(whole[:length], np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice(harmful_bytes, 2)
        path.write_bytes(data)
        try:
            read_ground(path)
        except InputError:
            refused += 1
    assert 100 < refused < 400
