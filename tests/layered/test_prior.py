"""Model files, and the distributions that they stand for."""

from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

from bayesinv import Curve, InputError, Prior, seabed
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target
from bayesinv.inference.weights import resample
from bayesinv.io.model_file import read_ground, read_model, read_prior
from bayesinv.layered.layers import sample_ground
from bayesinv.layered.space import make_space

MODELS = Path(__file__).parents[2] / "models"
CURVE = Curve([5, 20, 50], [300, 200, 150])


def draws(prior, count, padded_to=None):
    target = Target(
        jax.tree_util.Partial(sample_ground, make_space(prior, count, CURVE, padded_to or count))
    )
    rng = np.random.default_rng(0)
    found = draw_prior(target, rng, 12000)
    return target.values(found.walkers.x[resample(rng, found.log_weight, 3000)])


def alike(first, second):
    return stats.ks_2samp(first, second).pvalue > 1e-3


@pytest.mark.parametrize(
    "bounds",
    [[(50, 500)] * 3, [(50, 300), (100, 900), (80, 400)], [(50, 500), (200, 200), (50, 500)]],
)
def test_increasing_is_the_same_prior_restricted(bounds):
    found = draws(Prior(layer=[{"vs": pair} for pair in bounds], increasing=True), 3)["vs"]
    free = np.exp(np.random.default_rng(1).uniform(*np.log(bounds).T, (50000, 3)))
    expected = free[(np.diff(free) > 0).all(axis=1)]
    assert (np.diff(found) >= 0).all()
    assert all(alike(found[:, layer].round(6), expected[:, layer].round(6)) for layer in range(3))


def test_padding_does_not_change_the_prior():
    exact, padded = draws(Prior(increasing=True), 3), draws(Prior(increasing=True), 3, padded_to=5)
    for name in ("vs", "thickness", "poisson"):
        assert all(alike(exact[name][:, layer], padded[name][:, layer]) for layer in range(2))
    assert not padded["thickness"][:, 2:].any()
    assert (padded["vs"][:, 2:] == padded["vs"][:, 2:3]).all()


def test_the_default_admits_saturation_reversals_and_deep_interfaces():
    found = draws(Prior(), 3)
    assert 0.05 < np.mean(found["poisson"][:, 0] > 0.49) < 0.5
    assert 0.1 < np.mean(found["vs"][:, 1] < found["vs"][:, 0]) < 0.4
    assert found["thickness"].sum(axis=1).max() > 30


def test_ground_grows_less_likely_to_be_dry_all_the_way_down():
    def dry(depth):
        return np.mean(
            draws(Prior(vs=300, layer=[{"thickness": depth}, {}]), 2)["poisson"][:, 1] < 0.35
        )

    assert dry(200) < 0.6 * dry(30) < 0.6 * dry(5)


def test_known_depths_and_ties_hold():
    layers = [
        {},
        {"depth": 8, "vp_ratio": 2},
        {"thickness": (1, 3), "vs": 300, "poisson": 0.3},
        {"vp": (400, 900)},
    ]
    found = draws(Prior(layer=layers, density="gardner"), 4)
    np.testing.assert_allclose(found["thickness"][:, :2].sum(axis=1), 8)
    np.testing.assert_allclose(found["vp"][:, 1], 2 * found["vs"][:, 1])
    np.testing.assert_allclose(found["poisson"][:, 2], 0.3)
    np.testing.assert_allclose(found["density"], 310 * found["vp"] ** 0.25)
    assert stats.kstest(found["thickness"][::3, 2], stats.loguniform(1, 3).cdf).pvalue > 1e-3
    assert (found["vs"][:, 2] == 300).all() and (found["poisson"][:, 3] > -1).all()


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_ready_model_reads(path):
    if path.stem.startswith("seabed"):
        assert len(read_model(path, seabed.Prior).column().speed) == 1 + path.read_text().count(
            "[[layer]]"
        )
    elif path.stem.startswith("prior"):
        prior = read_prior(path)
        assert make_space(prior, prior.layers[0], CURVE, prior.layers[0]).vs.free.any()
    else:
        assert len(read_ground(path)[0].vs) == path.read_text().count("[[layer]]")


def test_a_ground_from_depths_ratios_and_water(tmp_path):
    text = "density = “gardner”\r\n[[layer]]\r\nvs=0\r\nthickness=5\r\n"
    text += "[[layer]]\r\nvs=100\r\ndepth=2\r\nvp_ratio=16\r\n"
    (tmp_path / "g.toml").write_text(
        text + "[[layer]]\r\nvs=300\r\npoisson=0.25", encoding="utf-16"
    )
    ground = read_ground(tmp_path / "g.toml")[0]
    np.testing.assert_allclose(ground.thickness, [5, 2])
    np.testing.assert_allclose(ground.vp, [1500, 1600, 300 * np.sqrt(3)])
    np.testing.assert_allclose(ground.density[:2], [1000, 310 * 1600**0.25])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("thicknes = 3", "'thicknes'. Did you mean thickness"),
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
    with pytest.raises(InputError, match="no room"):
        make_space(
            Prior(layer=[{"vs": (300, 400)}, {"vs": (100, 200)}], increasing=True), 2, CURVE, 2
        )
    with pytest.raises(InputError, match="not below"):
        make_space(Prior(layer=[{"depth": 9}, {"depth": 4}, {}]), 3, CURVE, 3)


def test_damaged_model_files_never_crash(tmp_path):
    rng, whole, refused = np.random.default_rng(0), (MODELS / "shallow-sea.toml").read_bytes(), 0
    for _ in range(400):
        data = np.frombuffer(whole[: rng.integers(20, 2 * len(whole))], np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice([*b"[]=.-0e\n", 200], 2)
        (tmp_path / "m.toml").write_bytes(data)
        try:
            read_ground(tmp_path / "m.toml")
        except InputError:
            refused += 1
    assert 100 < refused < 400
