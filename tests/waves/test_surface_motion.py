"""`surface_motion` against closed forms, a plain global-matrix solution and PyGRT.

Compiling takes most of the time, so nearly every call has four layers, three frequencies and six
distances.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy import integrate, optimize, special

from bayesinv import Ground, InputError, surface_motion
from bayesinv.waves.wavefield.bessel import bessel
from bayesinv.waves.wavefield.compliance import surface_compliance

VS, VP, DENSITY = 200.0, 400.0, 1800.0
MODULUS, POISSON = DENSITY * VS**2, 1 / 3
UNIFORM = Ground([1, 2, 3], [VS] * 4, VP, DENSITY)
GROUNDS = {
    "layered": Ground([2, 4, 8], [120, 180, 250, 400], [300, 1500, 1600, 1800], 1800),
    "soft interlayer": Ground([3, 4, 10], [300, 100, 400, 800], [600, 700, 900, 1600], 1900),
    "pavement": Ground(
        [0.2, 0.3, 2], [1500, 400, 120, 180], [2600, 800, 300, 400], [2400, 2000, 1800, 1800]
    ),
    # Poisson's ratio is 0.49 in the soil, where a mode runs backwards just under 11 Hz.
    "soil on rock": Ground(
        [4, 6, 0], [150, 150, 900, 2000], [1071, 1071, 1800, 3600], [1800, 1800, 2000, 2500]
    ),
    "seabed": Ground([5, 3, 6], [0, 120, 250, 500], [1500, 1550, 1650, 1900], [1000] + [1800] * 3),
}
LAYERED = GROUNDS["layered"]
FREQUENCY = np.array([10.8, 3.0, 50.0])
DISTANCE = np.array([3.0, 8.0, 300.0, 20.0, 50.0, 120.0])
BESSEL = {"vertical": special.j0, "radial": special.j1}

both_components = pytest.mark.parametrize("component", BESSEL)


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=tolerance, equal_nan=False)


def plane_waves(k, omega, vs, vp, density):
    """(u_r, u_z, σ_rz, σ_zz) of the P and S waves that go down, and then of those that go up."""
    alpha, beta = np.sqrt(k**2 - (omega / vp) ** 2), np.sqrt(k**2 - (omega / vs) ** 2)
    mu = density * vs**2 / MODULUS
    bend = mu * (k**2 + beta**2)
    p = [[k, sign * alpha, -2 * sign * mu * k * alpha, -bend] for sign in (1, -1)]
    s = [[sign * beta, k, -bend, -2 * sign * mu * k * beta] for sign in (1, -1)]
    return np.array([p[0], s[0], p[1], s[1]]).T, np.stack([alpha, beta], axis=-1)


def plain_kernels(ground, s_factor, p_factor, omega, k):
    """Solve for the amplitudes of all waves in all layers at once."""
    thickness, density = np.asarray(ground.thickness), np.asarray(ground.density)
    vs, vp = np.asarray(ground.vs) * s_factor, np.asarray(ground.vp) * p_factor
    solids = np.flatnonzero(vs)
    size = 4 * len(solids)
    # Each interface has four rows. The surface's first two are its motion, and not equations.
    matrix = np.zeros((len(k), size, size), complex)
    for place, layer in enumerate(solids):
        waves, vertical = plane_waves(k, omega, vs[layer], vp[layer], density[layer])
        decay = np.exp(-vertical * np.append(thickness, 0)[layer])
        one = np.ones_like(decay)
        own, next_ = slice(4 * place, 4 * place + 4), slice(4 * place + 4, 4 * place + 8)
        matrix[:, own, own] = waves * np.hstack([one, decay])[:, None]
        if layer != solids[-1]:
            matrix[:, next_, own] = -waves * np.hstack([decay, one])[:, None]
    matrix = matrix[:, :, :-2]  # nothing comes up from the half-space
    if vs[0] == 0:
        alpha = np.sqrt(k**2 - (omega / vp[0]) ** 2)
        inertia = density[0] * omega**2 * np.tanh(alpha * thickness[0]) / alpha
        matrix[:, 3] += inertia[:, None] / MODULUS * matrix[:, 1]
    load = -np.eye(size - 2)[:, 1:2] / MODULUS
    radial, vertical = (matrix[:, :2] @ np.linalg.solve(matrix[:, 2:], load))[..., 0].T
    return {"vertical": k * vertical, "radial": k * radial}


def cutoff(k, start, distance):
    """A smooth end for an integrand that only oscillates beyond `start`, complete at kr = 110."""
    return special.erfc((np.outer(k - start, distance) - 55) / 11) / 2


def plain_motion(ground, s_factor, p_factor, frequency, distance, step=0.04):
    """Both components, from fixed panels that are no wider than `step` times their wavenumber."""
    omega = 2 * np.pi * frequency
    start = 2 * omega / float(ground.vs[ground.vs > 0].min())
    edges = [0.0, start / 1000]
    while (k := edges[-1]) < start + 110 / distance.min():
        longest = min(distance.max(), 110 / (k - start)) if k > start else distance.max()
        edges.append(k + min(k * (step if k < start else 0.2), 8 / longest))
    nodes, weights = leggauss(12)
    half = np.diff(edges)[:, None] / 2
    k = (np.array(edges[:-1])[:, None] + half * (nodes + 1)).ravel()
    weights = (half * weights).reshape(-1, 1) * cutoff(k, start, distance) / (2 * np.pi)
    kernels = plain_kernels(ground, s_factor, p_factor, omega, k)
    return {
        name: kernels[name] @ (j(np.outer(k, distance)) * weights) for name, j in BESSEL.items()
    }


def lamb_terms(k, omega, component):
    """The numerator of Lamb's kernel, times μ, and Rayleigh's function."""
    kappa = (omega / VS) ** 2
    alpha, beta = np.sqrt(k**2 - (omega / VP) ** 2), np.sqrt(k**2 - kappa)
    bend = 2 * k**2 - kappa
    numerator = -kappa * k * alpha if component == "vertical" else k**2 * (bend - 2 * alpha * beta)
    return numerator, bend**2 - 4 * k**2 * alpha * beta


def lamb_motion(omega, distance, component):
    """On an arch over the half-space's one pole, and then along the real axis."""
    order = list(BESSEL).index(component)
    start = 2 * abs(omega) / VS
    end = start + 110 / distance

    def integrand(k):
        numerator, rayleigh = lamb_terms(k, omega, component)
        smooth_end = cutoff(k.real, start, distance).item()
        return numerator / rayleigh * special.jv(order, k * distance) * smooth_end

    def along(a, b):
        return integrate.quad_vec(lambda t: integrand(a + t * (b - a)) * (b - a), 0, 1)[0]

    lift = 1j * min(start / 4, 2 / distance)
    corners = [0j, start / 8 + lift, start + lift, start + 0j, end + 0j]
    return sum(map(along, corners[:-1], corners[1:])) / (2 * np.pi * MODULUS)


@both_components
@pytest.mark.parametrize("damping", [0.0, 0.02])
def test_lamb_s_problem(component, damping):
    distance = np.array([0.2, 1, 4, 20, 100, 373])  # 100 wavelengths at 50 Hz
    found = surface_motion(UNIFORM, FREQUENCY, distance, damping, component)[2]
    factor = 1 + 2j * damping
    omega = 2 * np.pi * FREQUENCY[2] / np.sqrt(factor)
    expected = [lamb_motion(omega, r, component) / factor for r in distance]
    # With damping, the farthest motion is under a millionth of the static one.
    assert_close(found[:-1], expected[:-1], 1e-5)
    assert_close(found[-1], expected[-1], 2e-3)


def test_a_bare_half_space_and_single_numbers():
    found = surface_motion(Ground([], VS, VP, DENSITY), 50, 20)
    assert found.shape == (1, 1)
    assert_close(found[0, 0], surface_motion(UNIFORM, FREQUENCY, DISTANCE)[2, 3], 1e-7)


@both_components
def test_the_static_limit_is_boussinesq_s(component):
    found = surface_motion(UNIFORM, [1e-7, 1e-9, 1e-12], DISTANCE, 0.0, component)
    share = 1 - POISSON if component == "vertical" else -(1 - 2 * POISSON) / 2
    assert_close(found * DISTANCE, share / (2 * np.pi * MODULUS), 1e-5)


@both_components
def test_the_far_field_is_the_rayleigh_pole(component):
    omega = 2 * np.pi * FREQUENCY[2]
    pole = optimize.brentq(lambda k: lamb_terms(k, omega, component)[1], omega / VS, omega / 150)
    numerator, _ = lamb_terms(pole, omega, component)
    slope = lamb_terms(pole + 1e-20j, omega, component)[1].imag / 1e-20
    distance = np.linspace(300, 400, 6)
    wave = special.hankel2(list(BESSEL).index(component), pole * distance)
    found = surface_motion(UNIFORM, FREQUENCY, distance, 0.0, component)[2]
    assert_close(found, -0.5j * numerator / slope * wave / MODULUS, 3e-3)


@pytest.mark.parametrize(
    ("name", "damping"), [(name, 0.02) for name in GROUNDS] + [("soil on rock", 0.002)]
)
def test_layers_match_a_global_matrix(name, damping):
    factor = np.sqrt(1 + 2j * damping)
    plain = [plain_motion(GROUNDS[name], factor, factor, f, DISTANCE, damping) for f in FREQUENCY]
    for component in BESSEL:
        found = surface_motion(GROUNDS[name], FREQUENCY, DISTANCE, damping, component)
        assert_close(found, [row[component] for row in plain], 5e-4)


def test_the_soil_on_rock_has_a_backward_wave():
    """The phase of the kernel falls across the pole of a forward wave, and rises across this."""
    ground, factor = GROUNDS["soil on rock"], np.sqrt(1 + 2e-4j)
    k = np.linspace(0.04, 0.6, 20_000)
    kernel = plain_kernels(ground, factor, factor, 2 * np.pi * FREQUENCY[0], k)["vertical"]
    size = np.abs(kernel)
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] > size[2:]))
    assert set(np.sign(np.angle(kernel[peaks + 1] / kernel[peaks - 1]))) == {-1, 1}


@pytest.mark.parametrize("name", GROUNDS)
def test_no_damping_is_the_limit_of_light_damping(name):
    none, once, twice, thrice = (
        surface_motion(GROUNDS[name], FREQUENCY, DISTANCE, ratio) for ratio in 1e-5 * np.arange(4)
    )
    assert_close(none, 3 * once - 3 * twice + thrice, 5e-4)


@pytest.mark.parametrize("reference", [None, 20.0])
def test_damping_by_layer_and_by_wave(reference):
    s_ratio, p_ratio = np.array([0.08, 0.04, 0.02, 0.01]), np.array([0.02, 0.01, 0.03, 0.01])

    def factor(ratio, frequency):
        if reference is None:
            return np.sqrt(1 + 2j * ratio)
        return (1j * frequency / reference) ** (2 * ratio / np.pi)

    found = surface_motion(
        LAYERED, FREQUENCY, DISTANCE, s_ratio, p_damping=p_ratio, reference_frequency=reference
    )
    for row, f in zip(found, FREQUENCY, strict=True):
        plain = plain_motion(LAYERED, factor(s_ratio, f), factor(p_ratio, f), f, DISTANCE)
        assert_close(row, plain["vertical"], 5e-4)


@pytest.mark.filterwarnings("ignore:Sample spacing")
@pytest.mark.parametrize("name", ["layered", "pavement", "soil on rock"])
def test_pygrt_agrees(name, tmp_path):
    pygrt = pytest.importorskip("pygrt")
    import obspy

    ground, ratio, frequency = GROUNDS[name], 0.02, FREQUENCY[0]
    distance = np.array([5.0, 10, 15, 20, 30, 50])
    layers = np.column_stack([np.append(ground.thickness, 1), ground.vp, ground.vs, ground.density])
    layers = layers[layers[:, 0] > 0] / 1e3  # km, km/s and g/cm³
    np.savetxt(tmp_path / "model", np.hstack([layers, np.full((len(layers), 2), 0.5 / ratio)]))
    interval = 1 / (4 * frequency)
    pygrt.PyModel1D(grn=tmp_path / "out", modelpath=tmp_path / "model").greenfn(
        depsrc=0, deprcv=0, dists=distance / 1e3, nt=4, dt=interval, zeta=1e-6, keepAllFreq=True,
        freqband=(0.9 * frequency, 1.1 * frequency), Length=300, k0=2000, use_kmax_ref=True,
        gf_source=["VF"], nthreads=1, print_log=False,
    )  # fmt: skip

    # At its highest frequency, PyGRT multiplies velocities by 1 + iξ.
    real_part = 1 - ratio**2
    scale = np.sqrt(real_part)
    same = Ground(ground.thickness, ground.vs * scale, ground.vp * scale, ground.density)
    for component, file, sign in (("vertical", "VFZ", -1), ("radial", "VFR", 1)):
        traces = obspy.read(str(tmp_path / "out" / "*" / f"{file}.sac"))
        traces = sorted(traces, key=lambda trace: trace.stats.sac.dist)
        spectra = np.fft.rfft([trace.data for trace in traces])[:, 1] * interval
        found = surface_motion(same, FREQUENCY, distance, ratio / real_part, component)[0]
        assert_close(found, sign * 1e-12 * spectra, 5e-3)


def random_ground(rng):
    """Three layers in any order of stiffness."""
    vs = np.exp(rng.uniform(np.log(100), np.log(1500), 3))
    return rng.uniform(0.3, 10, 2), vs, vs * rng.uniform(1.5, 7, 3), rng.uniform(1500, 2500, 3)


@pytest.mark.parametrize("seed", range(6))
def test_splitting_a_layer_or_adding_an_empty_one_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    (first, second), *properties = random_ground(rng)
    share = rng.uniform()
    split = Ground(
        [share * first, (1 - share) * first, second], *(each[[0, 0, 1, 2]] for each in properties)
    )
    place = seed % 3
    padded = Ground(
        np.insert([first, second], place, 0),
        *map(np.insert, properties, [place] * 3, (90, 500, 1200)),
    )
    component = list(BESSEL)[seed % 2]
    motions = [surface_motion(g, FREQUENCY, DISTANCE, 0.01, component) for g in (split, padded)]
    assert_close(*motions, 5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_scaling_laws(seed):
    rng = np.random.default_rng(seed)
    thickness, vs, vp, density = (np.append(each, each[0]) for each in random_ground(rng))
    length, speed, mass = 10 ** rng.uniform(-3, 3, 3)
    scaled = Ground(thickness * length, vs * speed, vp * speed, density * mass)
    found = surface_motion(scaled, FREQUENCY * speed / length, DISTANCE * length)
    expected = surface_motion(Ground(thickness, vs, vp, density), FREQUENCY, DISTANCE)
    assert_close(found * mass * speed**2 * length, expected, 1e-5)


def projection(ground, frequency, distance, damping, weights):
    return (surface_motion(ground, frequency, distance, damping) * weights).real.sum()


gradient = jax.jit(jax.grad(projection, argnums=(0, 1, 2, 3)))


@pytest.mark.parametrize(
    ("name", "ratio"),
    [(name, 0.02) for name in GROUNDS] + [("layered", 0.0), ("soil on rock", 0.0)],
)
def test_derivatives_match_finite_differences(name, ratio):
    arguments = (GROUNDS[name], FREQUENCY, DISTANCE / 5, np.full(4, ratio))
    weights = (1 + 0.5j) / np.asarray(surface_motion(*arguments))
    leaves, tree = jax.tree.flatten(arguments)
    derivatives = jax.tree.leaves(gradient(*arguments, weights))
    rng = np.random.default_rng(0)

    for index, (leaf, derivative) in enumerate(zip(leaves, derivatives, strict=True)):
        # Water must stay water. Thickness and damping may be 0, so the differences are one-sided.
        scale = leaf if index == 1 else np.where(leaf == 0, 1.0, leaf)
        step = 1e-5 * scale * rng.uniform(0.5, 1, len(leaf))
        moved = ([*leaves[:index], leaf + n * step, *leaves[index + 1 :]] for n in range(3))
        values = np.array([projection(*tree.unflatten(each), weights) for each in moved])
        # Each term of the projection is about 1, and carries the quadrature's error.
        assert derivative @ step == pytest.approx(values @ [-1.5, 2, -0.5], rel=1e-3, abs=2e-8)


def test_under_jit_and_vmap_bad_values_give_nan():
    grounds = [LAYERED, GROUNDS["seabed"], LAYERED, jax.tree.map(jnp.negative, LAYERED)]
    batch = jax.tree.map(lambda *values: jnp.stack(values), *grounds)
    damping = np.array([0.02, 0.0, -0.01, 0.02])
    mapped = jax.jit(jax.vmap(surface_motion, in_axes=(0, None, None, 0)))

    found = np.array(
        mapped(batch, np.append(FREQUENCY, [-1, 1e9]), np.append(DISTANCE, 0), damping)
    )
    for index in (0, 1):
        alone = surface_motion(grounds[index], FREQUENCY, DISTANCE, damping[index])
        assert_close(found[index, :3, :6], alone, 1e-6)
    found[:2, :3, :6] = np.nan
    assert np.isnan(found).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"component": "Z"}, "Use 'vertical' or 'radial'"),
        ({"frequency": [5, 0]}, "A frequency is 0"),
        ({"frequency": [5 - 1j]}, "complex"),
        ({"frequency": "ten"}, "Give a number"),
        ({"distance": [np.nan]}, "A distance is nan"),
        ({"distance": [[1, 2]]}, "flat list"),
        ({"distance": DISTANCE * 1e6}, "wavelengths"),
        ({"damping": 2}, "2 % is 0.02"),
        ({"damping": [0.01, 0.02]}, "4 layers but 2"),
        ({"p_damping": -0.1}, "p_damping is -0.1"),
        ({"reference_frequency": 0}, "reference_frequency is 0"),
        ({"reference_frequency": [1, 2]}, "Give one"),
        ({"ground": jax.tree.map(lambda values: values[None], LAYERED)}, "jax.vmap"),
    ],
)
def test_bad_input_is_refused(change, message):
    usable = {"ground": LAYERED, "frequency": FREQUENCY, "distance": DISTANCE}
    with pytest.raises(InputError, match=message):
        surface_motion(**usable | change)


def test_the_compliance_broadcasts_over_complex_arguments():
    factor = 1 + np.array([0.01j, 0.05j])
    omega, k = np.array([60 - 2j, 200 - 1j]), np.linspace(0.01, 3, 20) + 0.02j
    vs, vp = (np.outer(each, factor)[..., None] for each in (LAYERED.vs, LAYERED.vp))
    found = jax.jit(surface_compliance)(
        LAYERED.thickness, vs, vp, LAYERED.density, omega[:, None], k
    )
    for row in range(2):
        plain = plain_kernels(LAYERED, factor[row], factor[row], omega[row], k)
        assert_close(found.vertical[row], plain["vertical"], 1e-8)
        assert_close(found.radial[row], plain["radial"], 1e-8)


@pytest.mark.parametrize("order", [0, 1])
def test_bessel_functions(order):
    x = np.geomspace(1e-6, 1e4, 5000)
    np.testing.assert_allclose(jax.jit(bessel)(order, x), special.jv(order, x), atol=1e-12, rtol=0)
