import json

import arviz
import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy.stats import multivariate_normal

from bayesinv import Curve, Ground, InputError, sounding
from bayesinv.cli import main
from bayesinv.io.tables.writer import write_table
from bayesinv.sounding.model.body import SCATTER, Errors

X, WAVELENGTH, BODY = (
    np.linspace(-300, 300, 25),
    np.array([200.0, 250.0, 310.0]),
    (-40.0, 90.0, 0.6),
)


def hill(x):
    return 60 * np.exp(-((x / 100) ** 2) / 2)


def table(path, value, x=X, elevation=hill, **bands):
    columns = {"x": x, "elevation": elevation(x), "intensity": value, "sigma": 0.05 * value}
    columns |= {
        name: values[:, None] for name, values in (bands or {"wavelength": WAVELENGTH}).items()
    }
    write_table(
        path,
        {name: np.broadcast_to(column, value.shape).ravel() for name, column in columns.items()},
    )
    return path


def noisy(body):
    return sounding.mean_intensity(X, WAVELENGTH, hill, body) * np.exp(
        np.random.default_rng(1).normal(0, 0.05, (3, 25))
    )


@pytest.fixture(scope="module")
def dyke(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dyke")
    path = table(folder / "table.csv", noisy(BODY))
    assert main(["sounding", str(path), "-o", str(folder / "out"), "--quiet"]) == 0
    return folder


def test_a_body_under_a_hill_is_found(dyke):
    summary = json.loads((dyke / "out/summary.json").read_text())
    assert (
        summary["body"]["probability"] > 0.99
        and summary["model_error"] < 0.01
        and not summary["relief"]["too_steep"]
    )
    for name, true in zip(("left", "right", "contrast"), BODY, strict=True):
        found = summary["parameters"][name]
        assert abs(found["q50"] - true) < 3 * found["sd"] < (0.2 if name == "contrast" else 30)
        assert found["laplace_sd"] == pytest.approx(found["sd"], rel=0.3)
    assert "contrast" in arviz.from_netcdf(dyke / "out/posterior.nc").posterior
    assert "The model is 2-D" in (dyke / "out/report.html").read_text(encoding="utf-8")


def test_a_rerun_solves_nothing_anew_and_gives_a_differentiable_model(dyke):
    saved = {file: file.stat().st_mtime_ns for file in (dyke / "out/tasks").iterdir()}
    again = sounding.invert(dyke / "table.csv", resume=dyke / "out/tasks", depth_factor=0.4)
    assert saved and saved == {
        file: file.stat().st_mtime_ns for file in (dyke / "out/tasks").iterdir()
    }
    assert set(again.section["depth"]) == set(0.4 * WAVELENGTH)

    density = jax.jit(lambda at: log_density(again.model, (), {}, at)[0])
    at = {"contrast_z": -0.5, "centre_z": 0.1, "width_z": 0.3, "scatter_z": 0.0}
    for name, slope in jax.jit(jax.grad(density))(at).items():
        ahead, behind = (density(at | {name: at[name] + step}) for step in (1e-6, -1e-6))
        assert float(slope) == pytest.approx(float(ahead - behind) / 2e-6, rel=1e-4)


def test_a_uniform_hill_gives_no_evidence_for_a_body(tmp_path):
    found = sounding.invert(table(tmp_path / "t.csv", noisy(None)), relief="gaussian")
    assert found.summary["body"]["probability"] < 0.5 and "no evidence" in found.answer()
    assert found.summary["relief"]["gaussian"]["K"] == pytest.approx(0.3, rel=1e-3)
    assert (
        np.log(found.section["corrected"]).std()
        < 0.06
        < 0.1
        < np.log(found.section["intensity"]).std()
    )


def test_the_evidence_without_a_body_is_the_gaussians():
    rng = np.random.default_rng(0)
    measured, sigma = rng.normal(0, 0.1, (1, 6)), rng.uniform(0.02, 0.1, (1, 6))
    each = [
        multivariate_normal(cov=np.diag(sigma[0] ** 2 + scatter**2) + 1).pdf(measured[0])
        for scatter in np.geomspace(*SCATTER, 400)
    ]
    errors = Errors.of(measured, sigma, np.ones(1), 0.0, np.zeros((1, 1, 6)))
    assert errors.without_a_body(np.zeros(6))[0] == pytest.approx(np.log(np.mean(each)), abs=0.01)


def test_wavelengths_come_from_a_velocity_a_curve_or_a_ground(tmp_path):
    path = table(
        tmp_path / "t.csv",
        np.full((2, 3), 1.1),
        X[:3],
        np.zeros_like,
        frequency=np.array([2.0, 4.0]),
    )
    half_space = Ground([], [1000.0], [1000 * np.sqrt(3)], [2000.0])
    for given, speed in (({"velocity": 500}, 500), ({"ground": half_space}, 919.4)):
        section = sounding.invert(path, **given).section
        assert section["wavelength"] * section["frequency"] == pytest.approx(speed, rel=1e-4)
    found = sounding.invert(path, curve=Curve([1, 3], [400, 200]))
    assert set(found.section["wavelength"]) == {150} and "no-wavelength" in [
        one.code for one in found.warnings
    ]
    found.save(tmp_path / "out")
    for name in ("intensity", "section"):
        assert set(
            sounding.invert(tmp_path / f"out/{name}.csv", velocity=300).section["intensity"]
        ) == {1.1}


def test_steep_relief_is_pointed_out(tmp_path):
    x = np.array([0.0, 50, 100, 150])
    path = table(
        tmp_path / "t.csv",
        np.full((1, 4), 1.1),
        x,
        lambda x: 50.0 * (x > 70),
        wavelength=np.array([900.0]),
    )
    ((start, stop),) = sounding.invert(path).summary["relief"]["too_steep"]
    assert 50 < start < 60 and 90 < stop < 100


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,frequency\n1,2\n2,2\n", {}, "no column is headed intensity"),
        ("x,frequency,intensity\n1,2,-3\n2,2,1\n", {}, "line 2: intensity is not positive"),
        ("x,frequency,intensity (dB)\n1,2,3\n2,2,1\n", {}, "plain ratio"),
        (
            "x,frequency,intensity\n1,2,3\n1,2,1\n",
            {},
            "line 3: this station and frequency are listed twice",
        ),
        ("station,frequency,intensity\nA,2,3\nB,2,1\n", {"velocity": 300}, "--geometry"),
        ("x,frequency,intensity\n1,2,3\n2,2,1\n", {"velocity": 0.3}, "m/s"),
        (
            "x,frequency,intensity\n1,2,3\n2,2,1\n",
            {"model": {"contrats": 1}},
            "Did you mean contrast",
        ),
    ],
)
def test_refusals(tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sounding.invert(tmp_path / "t.csv", **options)


def test_the_correction_works_on_the_papers_hill_and_valley(notebook):
    assert min(notebook("zhostkov-2019")["removed"].values()) > 0.6
