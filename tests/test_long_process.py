"""A process that samples one model after another must not run out of memory mappings."""

from pathlib import Path

import numpyro
import numpyro.distributions as dist
import pytest

import bayesinv
from bayesinv.core import jax_setup

MAPPINGS = Path("/proc/self/maps")


def mappings():
    return len(MAPPINGS.read_bytes().splitlines())


def sample_a_new_model(measured):
    def model():
        speed = numpyro.sample("speed", dist.LogNormal(0, 1))
        numpyro.sample("measured", dist.Normal(speed, 0.01), obs=measured)

    speed = bayesinv.sample(model, method="laplace").values()["speed"]
    assert speed.mean() == pytest.approx(measured, abs=0.01)


@pytest.mark.skipif(not MAPPINGS.exists(), reason="only Linux lists its mappings there")
def test_sampling_releases_compiled_code_only_when_mappings_run_short(tmp_path, monkeypatch):
    limit = tmp_path / "max_map_count"
    monkeypatch.setattr(jax_setup, "_MAX_MAPPINGS", limit)
    limit.write_text("1000000000\n")
    sample_a_new_model(1.0)
    after_one = mappings()
    for measured in (2.0, 3.0, 4.0):
        sample_a_new_model(measured)
    after_four = mappings()
    assert after_four > after_one

    limit.write_text(f"{after_four}\n")
    sample_a_new_model(5.0)
    assert mappings() < after_four


def test_a_system_without_the_limit_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(jax_setup, "_MAX_MAPPINGS", tmp_path / "absent")
    monkeypatch.setattr(jax_setup.jax, "clear_caches", lambda: pytest.fail("released"))
    sample_a_new_model(1.0)
