"""Programs that are kept between runs give what tracing would, or are not kept."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

from bayesinv.core.kernels import STORE_PROGRAMS, stored
from bayesinv.core.kernels.stored import StoredJit
from bayesinv.waves.column import Column, Layer
from bayesinv.waves.compiled.sweeps import SWEEPS

X = np.array([1.0, 2.0])
traced = []


def powers(exponent, x):
    traced.append(exponent)
    return {"power": x**exponent, "layer": Layer(x, x, x, x)}


def call(function, x):
    return function(x)


def secular(c):
    column = Column(
        Layer(*np.array([[4.0], [150], [300], [1900]])), Layer(0.0, 300, 600, 1900), None
    )
    return SWEEPS["rayleigh"](column, 100.0, c).secular


def solve(x):
    return jnp.linalg.solve(jnp.diag(x), x)


@pytest.fixture
def files(monkeypatch, tmp_path):
    """Switches storing on, in a folder of its own, and lists that folder."""
    monkeypatch.setenv(STORE_PROGRAMS, "1")
    path_for = stored._path_for
    monkeypatch.setattr(stored, "_path_for", lambda text: tmp_path / path_for(text).name)
    traced.clear()
    return lambda: sorted(tmp_path.iterdir())


def test_a_later_run_loads_the_program_for_the_same_form_only(files):
    StoredJit(powers, static=1)(2, X)
    traced.clear()
    later = StoredJit(powers, static=1)
    result = later(2, X + 1)
    assert not traced
    assert result["power"].tolist() == [4, 9]
    assert isinstance(result["layer"], Layer)

    assert later(3, X)["power"].tolist() == [1, 8]
    assert later(2, X[:1])["power"].tolist() == [1]
    assert len(files()) == 3


def test_a_damaged_file_is_made_anew(files):
    StoredJit(powers, static=1)(2, X)
    (file,) = files()
    whole = file.read_bytes()
    file.write_bytes(whole[:-9])
    assert StoredJit(powers, static=1)(2, X)["power"].tolist() == [1, 4]
    assert len(file.read_bytes()) > len(whole) - 9


def test_a_kernel_is_stored_with_its_program(files):
    c = np.array([140.0, 200])
    StoredJit(secular)(c)
    (file,) = files()
    assert stored._load(file).kernels == ["bayesinv.waves.compiled.kernels.rayleigh_sweeps"]
    np.testing.assert_allclose(StoredJit(secular)(c), secular(c), rtol=1e-12)


def test_closures_and_other_libraries_calls_are_not_stored(files):
    program = StoredJit(call)
    for factor in (2, 3):
        assert program(Partial(partial(jnp.multiply, factor)), X)[0] == factor
    assert StoredJit(solve)(X).tolist() == [1, 1]
    assert not files()


def test_nothing_is_stored_under_a_trace_or_unless_it_is_switched_on(files, monkeypatch):
    program = StoredJit(powers, static=1)
    assert jax.grad(lambda x: program(2, x)["power"])(3.0) == 6
    monkeypatch.delenv(STORE_PROGRAMS)
    program(2, X)
    assert not files()
