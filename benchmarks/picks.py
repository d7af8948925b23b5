"""How far the automatic picks are from published curves and from the truth.

    python benchmarks/picks.py [field|synthetic|zurich|random] [--grounds N]

All but `random` need the public data in ../shared/field.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obspy.io.sac import SACTrace
from scipy import special

import bayesinv
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.site.measure.measurement import measure

FIELD = Path(__file__).parents[2] / "shared" / "field"
FAMILIES = ("gradual", "soft over rock", "stiff lid", "buried soft layer", "rock")
# The spreads of the random surveys: a count of channels, and their spacing in m.
SPREADS = (
    (12, 2),
    (12, 3),
    (24, 1),
    (24, 2),
    (24, 3),
    (48, 1),
    (48, 0.5),
    (96, 0.25),
    (24, 5),
    (48, 2),
)
# The picker's constants were chosen on seeds below this one.
FIRST_SEED = 1000
# A pick of unknown mode is compared with the nearest of this many modes.
MODES = 8
# Every frequency at which the picker can put a point here, Hz.
GRID = 10 * 2 ** (np.arange(-48, 90) / 12)


class RandomSurvey(NamedTuple):
    """A ground of one of the families, the offsets (m), and the blow's peak frequency (Hz)."""

    family: str
    ground: bayesinv.Ground
    offsets: np.ndarray
    peak_frequency: float


def random_survey(seed):
    """The families take turns as the seed rises."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    vs = random_vs(family, rng)
    vp = vs * rng.uniform(1.7, 2.5, 4)
    first_saturated = rng.integers(1, 7)  # Half of the grounds are dry.
    vp[first_saturated:] = np.maximum(vp[first_saturated:], 1500)
    count, spacing = SPREADS[rng.integers(len(SPREADS))]
    offsets = count * spacing * rng.uniform(0.05, 0.4) + spacing * np.arange(count)
    thickness = rng.uniform([1, 2, 3], [4, 6, 10])
    ground = bayesinv.Ground(thickness, vs, vp, [1800, 1900, 1950, 2100])
    peak_frequency = rng.uniform(60, 100) if family == "rock" else rng.uniform(18, 40)
    return RandomSurvey(family, ground, offsets, peak_frequency)


def random_vs(family, rng):
    """Vs of three layers and a half-space, m/s."""
    if family == "rock":
        top = rng.uniform(900, 1500)
    else:
        top = np.exp(rng.uniform(np.log(90), np.log(280)))
    if family == "stiff lid":
        top *= 1.5
    # Each layer's Vs over that of the one above.
    ratios = {
        "gradual": rng.uniform(1.1, 1.6, 3),
        "soft over rock": [rng.uniform(1, 1.3), rng.uniform(2.5, 5), 1.1],
        "stiff lid": [rng.uniform(0.5, 0.8), rng.uniform(1.3, 1.8), rng.uniform(1.3, 1.6)],
        "buried soft layer": [rng.uniform(1.3, 2), rng.uniform(0.55, 0.8), rng.uniform(2, 2.8)],
        "rock": rng.uniform(1.05, 1.35, 3),
    }[family]
    return top * np.cumprod([1, *ratios])


def surface_stiffness(ground, omega, wavenumber, damping):
    """The P-SV stiffness of the damped ground's surface, over the wavenumber.

    It is a symmetric 2 × 2 matrix, given as its horizontal, coupling and vertical entries. Each
    layer's stiffness is the sum of parts even and odd about its middle. The layers are condensed
    onto the surface from the half-space up.
    """
    thickness = np.asarray(ground.thickness)
    density = np.asarray(ground.density)
    vs = np.asarray(ground.vs) * (1 + 1j * damping)
    vp = np.asarray(ground.vp) * (1 + 1j * damping)
    speed = omega / wavenumber
    for layer in reversed(range(len(vs))):
        shear = density[layer] * vs[layer] ** 2
        q = (speed / vs[layer]) ** 2
        t = 2 - q
        # The P and S waves' rates of decay with depth, over the wavenumber.
        r = np.sqrt(1 - (speed / vp[layer]) ** 2)
        s = np.sqrt(1 - q)
        if layer == len(thickness):
            stiffness = shear / (1 - r * s) * np.array([q * r, t - 2 * r * s, q * s])
            continue
        sp = np.tanh(r * wavenumber * thickness[layer] / 2) / r
        ss = np.tanh(s * wavenumber * thickness[layer] / 2) / s
        even = shear / (ss - r**2 * sp) * np.array([q * r**2 * sp * ss, 2 * r**2 * sp - t * ss, q])
        odd = shear / (sp - s**2 * ss) * np.array([q, 2 * s**2 * ss - t * sp, q * s**2 * sp * ss])
        stiffness = condensed((even + odd) / 2, (even - odd) / 2, stiffness)
    return stiffness


def condensed(one_face, between_faces, below):
    """The stiffness at a layer's top, once the motion of its base has been eliminated."""
    a, b, c = one_face + below
    d, e, f = between_faces
    through_base = [
        c * d * d - 2 * b * d * e + a * e * e,
        c * d * e - b * (d * f + e * e) + a * e * f,
        c * e * e - 2 * b * e * f + a * f * f,
    ]
    stiffness = one_face - np.array(through_base) / (a * c - b * b)
    stiffness[1] *= -1  # The top is the base's mirror image.
    return stiffness


def whole_wavefield(survey, damping=0.02):
    """The vertical and then the radial traces, and their rate, by wavenumber integration.

    Body and leaking waves are included.
    """
    _, ground, offsets, peak = survey
    slowest = float(ground.vs.min())
    duration = np.clip(0.4 + 2.5 * offsets.max() / slowest, 0.6, 3)
    rate = 20 * round(peak)
    samples = round(duration * rate)
    frequency = np.fft.rfftfreq(samples, 1 / rate)
    frequency = frequency[frequency < 3.2 * peak]
    decay = 4 / duration  # A complex frequency keeps late waves from wrapping round.
    omega = 2 * np.pi * frequency[:, None] - 1j * decay

    step = 2 * np.pi / (2 * offsets.max() + 1.5 * duration * float(ground.vs.max()))
    greatest = max(2 * omega.real.max() / slowest, 10 / offsets.min())
    wavenumber = np.arange(step / 2, greatest, step)
    horizontal, coupling, vertical = surface_stiffness(ground, omega, wavenumber, damping)

    ratio = omega / (2 * np.pi * peak)
    force_rate = 1j * omega * ratio**2 * np.exp(-(ratio**2) - 1j * omega * (0.05 + 1.5 / peak))
    taper = np.exp(-12 * (wavenumber / greatest) ** 6)
    load = force_rate * taper / (horizontal * vertical - coupling * coupling)
    phase = np.outer(wavenumber, offsets)
    vertical_motion = (load * horizontal) @ special.j0(phase)
    radial_motion = (load * coupling) @ special.j1(phase)
    traces = np.fft.irfft(np.c_[vertical_motion, radial_motion].T, samples)
    return traces * np.exp(decay * np.arange(samples) / rate), rate


def noisy_record(survey, seed):
    """With gains that vary by 10 %, and white noise of 0.3 to 30 % of the farthest trace's peak."""
    traces, rate = whole_wavefield(survey)
    rng = np.random.default_rng(seed)
    count = len(survey.offsets)
    traces = traces * rng.lognormal(0, 0.1, (len(traces), 1))
    noise = np.abs(traces[count - 1]).max() * 10 ** rng.uniform(-2.5, -0.5)
    receivers = np.tile(survey.offsets, 2)
    components = np.repeat(["Z", "R"], count)
    return bayesinv.Record(rng.normal(traces, noise), rate, receivers, 0, components=components)


def read(pattern, **layout):
    records, _ = read_records(sorted(FIELD.glob(pattern)), Layout(**layout))
    return records


def true_velocities(ground, curve):
    """Shape (mode, pick); NaN where the ground has no such mode."""
    modes = np.array([bayesinv.phase_velocity(ground, GRID, mode=mode) for mode in range(MODES)])
    return modes[:, np.searchsorted(GRID, curve.frequency * 0.999)]


def field():
    """Against the authors' curves, and for PAC against the model-made readings of its README."""
    frequency, slowness = np.loadtxt(FIELD / "wghs/nz_wghs_rayleigh_0.txt")[:, :2].T
    compare_site("wghs", read("wghs/*.dat"), (frequency, 1 / slowness), band=(15, 40))

    wavelength, velocity = np.loadtxt(FIELD / "oysand/Oysand_dc.txt", skiprows=1)[::-1, :2].T
    records = read("oysand/*.dat", spacing=2, offset=[10, 15, 20, 30], sample_rate=1000)
    compare_site("oysand", records, (velocity / wavelength, velocity), band=(10, 35))

    readings = ([20, 25, 30, 40], [202, 195, 189, 188])
    compare_site("pac", read("pac/*.dat"), readings, band=(20, 40))


def compare_site(name, records, reference, band):
    """Print how far the mode 0 picks are from a reference of (frequencies, velocities)."""
    by_position = defaultdict(list)
    for record in records:
        by_position[record.offsets.tobytes()].append(record)
    groupings = {
        "all files": [records],
        "each position": list(by_position.values()),
        "each file": [[record] for record in records],
    }
    low, high = band
    for grouping, groups in groupings.items():
        began = time.process_time()
        curves = [measure(group).curve for group in groups]
        seconds = (time.process_time() - began) / len(groups)

        percent_off = []
        for curve in curves:
            compared = (curve.mode == 0) & (curve.frequency >= low) & (curve.frequency <= high)
            ratio = curve.value / np.interp(curve.frequency, *reference)
            percent_off += list(100 * abs(ratio - 1)[compared])
        sure = [curve.frequency[curve.mode == 0] for curve in curves]
        always_from = max(frequency.min(initial=np.inf) for frequency in sure)
        always_to = min(frequency.max(initial=0) for frequency in sure)
        print(
            f"{name:7} {grouping:14} {low}-{high} Hz: median {np.median(percent_off):.1f} %, "
            f"worst {max(percent_off):.1f} %; mode 0 always over {always_from:.1f}-"
            f"{always_to:.1f} Hz; {seconds:.2f} s"
        )


def synthetic():
    """Finite-element records, against the true modes of their grounds."""
    for name in ("model_0", "model_1", "model_3"):
        table = np.loadtxt(FIELD / "synthetic" / name / "true_model.csv", delimiter=",", skiprows=1)
        thickness, vp, vs, density = table[:, :4].T
        ground = bayesinv.Ground(thickness[:-1], vs=vs, vp=vp, density=density)
        records = read(f"synthetic/{name}/*.su")
        groupings = {"all files": [records], "each file": [[record] for record in records]}
        for grouping, groups in groupings.items():
            curves = [measure(group).curve for group in groups]
            truths = [true_velocities(ground, curve) for curve in curves]
            print(f"{name} {grouping}:", summary(curves, truths))


def summary(curves, truths):
    """How many picks of each label there are, and how many lie within 1, 2 and 3 σ of the truth.

    The truth is the fundamental for mode 0, and the nearest mode for a pick of unknown mode.
    """
    by_curve = [
        abs(curve.value - truth) / curve.sigma for curve, truth in zip(curves, truths, strict=True)
    ]
    sigmas_off = np.nan_to_num(np.hstack(by_curve), nan=np.inf)  # shape (mode, pick)
    sure = np.concatenate([curve.mode == 0 for curve in curves])
    mislabelled = sure & (sigmas_off[0] > 3) & (sigmas_off.argmin(axis=0) > 0)
    return (
        f"mode 0 {coverage(sigmas_off[0, sure])}; "
        f"unknown {coverage(sigmas_off.min(axis=0)[~sure])}; "
        f"higher modes called 0: {mislabelled.sum()}"
    )


def coverage(sigmas_off):
    if not len(sigmas_off):
        return "none"
    shares = "/".join(f"{100 * np.mean(sigmas_off < limit):.0f}" for limit in (1, 2, 3))
    return f"{len(sigmas_off)} picks, {shares} % within 1/2/3 σ, worst {max(sigmas_off):.1f}"


def zurich():
    """Beside the median of the authors' estimates that lie within 230-380 m/s."""
    for name, source in (("line02", (35, 1)), ("shot01", (685128.025, 257495.474))):
        measured = measure(read(f"zurich/{name}/*.sac", source=source))
        picks = measured.curve.select(measured.curve.mode == 0)
        table = np.loadtxt(FIELD / "zurich" / name / "CircularRayleighWaves.csv")
        frequency, _, _, velocity, ellipticity_angle = table.T
        for at in (16, 20, 26, 30, 40):
            theirs = (abs(frequency - at) < 0.3) & (velocity > 230) & (velocity < 380)
            their_velocity = np.median(velocity[theirs])
            their_ratio = abs(np.tan(np.median(ellipticity_angle[theirs])))
            print(
                f"{name} {at} Hz: velocity {reading(picks, at, digits=0)} "
                f"(authors {their_velocity:.0f}), "
                f"ellipticity {reading(measured.ellipticity, at, digits=2)} "
                f"(authors {their_ratio:.2f})"
            )


def reading(curve, frequency, digits):
    """A curve's value ± sigma at one frequency."""
    value = np.interp(frequency, curve.frequency, curve.value, left=np.nan, right=np.nan)
    sigma = np.interp(frequency, curve.frequency, curve.sigma, left=np.nan, right=np.nan)
    return f"{value:.{digits}f} ± {sigma:.{digits}f}"


def plain_ratio():
    """Radial over vertical on line02's raw records, by least squares at the authors' velocities."""
    blows = {}
    for file in (FIELD / "zurich" / "line02").glob("*.sac"):
        trace = SACTrace.read(str(file))
        offset = round(35 - trace.user7)
        blows[trace.kcmpnm.strip(), offset] = trace.data.reshape(10, -1)
    offsets = np.arange(5, 29)
    radial_spectra = np.fft.rfft([blows["E", offset] for offset in offsets])
    vertical_spectra = np.fft.rfft([blows["Z", offset] for offset in offsets])
    for frequency, velocity in ((16, 290), (20, 282), (26, 278), (30, 282), (40, 279)):
        steering = np.exp(2j * np.pi * frequency * offsets / velocity) / np.sqrt(offsets)
        # A blow lasts 0.5 s, so the bins are 2 Hz apart.
        radial = radial_spectra[..., frequency // 2]
        vertical = vertical_spectra[..., frequency // 2]
        stacked = np.median(abs(steering @ radial / (steering @ vertical)))
        by_station = np.median(abs(radial / vertical), axis=1)
        print(
            f"line02 {frequency} Hz: plain ratio {stacked:.2f}; "
            f"single stations {by_station.min():.1f} to {by_station.max():.1f}"
        )


def random_grounds(count):
    """Whole wavefields of random grounds, against their true modes and ellipticities."""
    curves = defaultdict(list)
    truths = defaultdict(list)
    ellipticity_sigmas_off = []
    refused = 0
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        survey = random_survey(seed)
        try:
            measured = measure([noisy_record(survey, seed)])
        except bayesinv.InputError:
            refused += 1
            continue
        curves[survey.family].append(measured.curve)
        truths[survey.family].append(true_velocities(survey.ground, measured.curve))
        ratio = measured.ellipticity
        if ratio is not None:
            on_grid = np.abs(bayesinv.ellipticity(survey.ground, GRID))
            truth = np.interp(ratio.frequency, GRID, on_grid)
            ellipticity_sigmas_off += list(abs(ratio.value - truth) / ratio.sigma)
    for family in curves:
        print(f"{family}:", summary(curves[family], truths[family]))
    print(f"ellipticity: {coverage(np.nan_to_num(ellipticity_sigmas_off, nan=np.inf))}")
    print(f"refused: {refused} of {count}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=("field", "synthetic", "zurich", "random"))
    parser.add_argument("--grounds", type=int, default=200)
    arguments = parser.parse_args()
    if arguments.part in (None, "field"):
        field()
    if arguments.part in (None, "synthetic"):
        synthetic()
    if arguments.part in (None, "zurich"):
        zurich()
        plain_ratio()
    if arguments.part in (None, "random"):
        random_grounds(arguments.grounds)


if __name__ == "__main__":
    main()
