"""How well `bayesinv locate` finds sources and scatterers, and how fast.

Usage: python benchmarks/location.py [paper] [field] [others] [scatterers] [command] [calibration[=SHOTS]]
"""

import sys
from functools import partial

import numpy as np
from common import SHARED, disba_velocity, need_shared, run_cases, run_parts, timed_command
from scipy import signal
from scipy.special import hankel2

import bayesinv
from bayesinv.location.inversion.inputs import read_inputs
from bayesinv.location.inversion.regions import Region
from bayesinv.location.inversion.scatterers import map_scatterers
from bayesinv.location.inversion.solution import quick_draws, solve
from bayesinv.location.inversion.warnings import cautions
from bayesinv.waves.seismograms import shot

FIELD = SHARED / "field"
PAPER = [2.8], [150, 205], [300, 410], [1500, 1500]
RATE = 500.0


def posed(records):
    return read_inputs(records, *[None] * 6, layout={}).problems[0]


def paper():
    """A sweep of 1–100 Hz heard at 500 and 550 m; the velocities are disba's."""
    time = np.arange(8 * RATE) / RATE
    sweep = signal.chirp(time, 1, 8, 100) * signal.windows.tukey(len(time), 0.1)
    frequency = np.fft.rfftfreq(round(16 * RATE), 1 / RATE)
    nodes = np.geomspace(0.05, 250, 2000)
    thickness, vs, vp, density = PAPER
    wavenumber = (
        2
        * np.pi
        * frequency
        / np.interp(frequency, nodes, disba_velocity(thickness, vp, vs, density, nodes))
    )
    waves = np.exp(-1j * np.outer([500, 550], wavenumber))
    one_mode = np.fft.irfft(np.fft.rfft(sweep, 2 * len(time)) * waves)
    blow = shot(
        bayesinv.Ground(*PAPER), [500, 550], peak_frequency=60, damping=0, duration=16
    ).traces
    every_mode = signal.fftconvolve(blow, sweep[None])[:, : blow.shape[1]]
    for name, traces, noise in (
        ("one mode", one_mode, 0),
        ("one mode", one_mode, 0.3),
        ("all modes", every_mode, 0),
    ):
        traces = traces + np.random.default_rng(0).normal(0, noise * traces.std(), traces.shape)
        found = bayesinv.locate(bayesinv.Record(traces, RATE, [500, 550]), sweep=sweep).summary
        x, envelope = found["source"]["x"], found["shortest_envelope"]
        print(
            f"{name}, noise {noise}: {500 - x['q50']:.2f} m ({500 - x['q95']:.2f}–{500 - x['q05']:.2f}); shortest "
            f"envelope {500 - envelope['x']:.2f} m, {1e3 * envelope['duration']:.1f} ms; matched filter "
            f"{500 - found['matched_filter']['x']:.2f} m; {[each['code'] for each in found['warnings']]}"
        )


def on_lines(cases):
    held = 0
    for name, files, truth in cases:
        solution = solve(posed(files))
        low, middle, high = np.quantile(solution.values["x"], [0.05, 0.5, 0.95])
        held += low < truth < high
        codes = ", ".join(notice.code for notice in cautions(solution))
        print(
            f"| {name} | {truth:g} | {middle:.1f} | {low:.1f} to {high:.1f} | {low < truth < high} | {codes} |"
        )
    print(f"{held} of {len(cases)} held")


def field():
    need_shared()
    oysand = [
        ("Øysand", FIELD / f"oysand/Oysand_dx_2m_x1_{x}m_forward.dat", -x) for x in (10, 15, 20, 30)
    ]
    firsts = zip((6, 11, 16, 26, 31, 36), (-5, -10, -20, 51, 56, 66), strict=True)
    on_lines(
        oysand + [("WGHS", [FIELD / f"wghs/{n + i}.dat" for i in range(5)], x) for n, x in firsts]
    )
    solution, truth = solve(posed(FIELD / "zurich/shot01")), np.array([685128.025, 257495.474])
    draws = np.column_stack([solution.values[key].ravel() for key in "xy"])
    print(
        f"Zurich: {len(solution.blows())} blows, {np.linalg.norm(np.median(draws, axis=0) - truth):.2f} m off, on the "
        f"edge of the {100 * edge_through(draws, truth):.0f} % region"
    )


def others():
    """Records that the method was not asked to meet."""
    need_shared()
    cases = [("Zurich line", FIELD / "zurich/line02", 35), ("PAC", FIELD / "pac/1.dat", -0.13)]
    cases.append(("PAC", FIELD / "pac/2.dat", 23.88))
    on_lines(
        cases
        + [
            (f"{file.parent.name} {file.stem}", file, 0.05)
            for file in sorted(FIELD.glob("synthetic/*/*.su"))
        ]
    )


def edge_through(draws, point):
    region = Region.of(draws)
    return region.probability.ravel()[np.linalg.norm(region.points - point, axis=-1).argmin()]


def random_ground(rng):
    vs = rng.uniform(100, 250) * np.cumprod([1, *rng.uniform(1.05, 1.6, 2)])
    return bayesinv.Ground(rng.uniform([1.5, 3], [5, 10]), vs, vs * rng.uniform(1.7, 3.5, 3), 1900)


def random_layout(rng, kind):
    """Receivers and source in plan, m."""
    line = np.outer(np.arange(24) * rng.choice([1, 1.5, 2]), [1, 0])
    if kind == "off the end":
        return line, np.array(
            [rng.choice([-1, 1]) * (line[-1, 0] / 2 + rng.uniform(3, 60)) + line[-1, 0] / 2, 0]
        )
    if kind == "inside":
        return line, np.array([rng.uniform(0, line[-1, 0]), 0])
    if kind == "areal":
        return rng.uniform(-20, 20, (12, 2)), rng.uniform(-30, 30, 2)
    return np.array([[0, 0], [rng.uniform(8, 30), 0]]), np.array([-rng.uniform(20, 100), 0])


def random_shot(rng, kind):
    """All guided modes of a random ground, with unevenness, a blow, geophones and noise. Returns the truth too."""
    receivers, source = random_layout(rng, kind)
    # Slowness varies smoothly by up to 4 %, and geophones stand some centimetres from their stated places.
    rays = source + np.linspace(0, 1, 50)[:, None, None] * (
        receivers + rng.normal(0, 0.03, receivers.shape) - source
    )
    waves = np.cos(
        rays @ rng.normal(0, 1 / rng.uniform(5, 30), (2, 20)) + rng.uniform(0, 2 * np.pi, 20)
    )
    slowness = 1 + rng.uniform(0, 0.04) * waves.sum(axis=-1).mean(axis=0) / np.sqrt(10)
    paths = np.maximum(np.linalg.norm(rays[-1] - source, axis=1), 0.3) * slowness
    peak = rng.uniform(20, 45)
    ground = random_ground(rng)
    traces = shot(
        ground, paths, peak_frequency=peak, damping=rng.uniform(0.005, 0.04), sample_rate=RATE
    ).traces

    # Short of the nearest receiver, each layer is thicker or thinner by up to some 15 %, and faster or slower by 3 %.
    size = rng.random()
    faster = rng.normal(1, 0.03 * size, 3)
    other = bayesinv.Ground(
        ground.thickness * rng.normal(1, 0.15 * size, 2),
        ground.vs * faster,
        ground.vp * faster,
        1900,
    )
    frequency = np.fft.rfftfreq(traces.shape[1], 1 / RATE)[1:]
    slower = 1 / bayesinv.phase_velocity(other, frequency) - 1 / bayesinv.phase_velocity(
        ground, frequency
    )
    lag = np.r_[0, 2 * np.pi * frequency * np.nan_to_num(slower)] * paths.min()
    traces = np.fft.irfft(np.fft.rfft(traces) * np.exp(-1j * lag))

    # A half-sine of force, through geophones of a common make. Zeros in front give each shot a trigger of its own.
    force = np.sin(np.linspace(0, np.pi, rng.integers(3, 9)))
    natural, damping = 2 * np.pi * rng.choice([2, 4.5, 4.5, 10, 14]), rng.uniform(0.5, 0.7)
    geophone = signal.bilinear([1, 0, 0], [1, 2 * damping * natural, natural**2], RATE)
    lead = rng.integers(25, 250)
    traces = signal.lfilter(
        *geophone, signal.lfilter(force, 1, np.pad(traces, ((0, 0), (lead, 250 - lead))))
    )
    traces += rng.normal(
        0, 10 ** rng.uniform(-2.3, -1) * np.abs(traces).max(axis=1).min(), traces.shape
    )
    return bayesinv.Record(traces, RATE, receivers), {
        "x": source[0],
        "y": source[1],
        "time": lead / RATE + 1.5 / peak,
    }


_KINDS = ("off the end", "inside", "off the end", "areal", "pair")


def _ranks(index, seed):
    kind = _KINDS[index % len(_KINDS)]
    record, truth = random_shot(np.random.default_rng([seed, index]), kind)
    try:
        draws = quick_draws(posed(record).model, index)
    except bayesinv.InputError as error:
        print(f"  shot {index}, {kind}: {error}")
        return [np.nan] * 3
    return [
        np.mean(draws[key] < truth[key]) if key != "y" or kind == "areal" else np.nan
        for key in truth
    ]


def calibration(shots=200, seed=1):
    kinds, ranks = (
        np.resize(_KINDS, int(shots)),
        np.array(run_cases(partial(_ranks, seed=int(seed)), int(shots))),
    )
    for kind in ("all", *dict.fromkeys(kinds)):
        own = ranks[(kinds == kind) | (kind == "all")]
        x, y, time = 100 * np.mean(np.abs(own - 0.5) < 0.45, axis=0)  # a refusal counts as a miss
        far = np.sum(np.abs(own[:, 0] - 0.5) > 0.499)
        print(
            f"{kind}: {len(own)} shots; 90 % intervals hold x {x:.1f} %{f', y {y:.1f} %' * (kind == 'areal')}, "
            f"time {time:.1f} %; x outside 99.8 %: {far}"
        )


def with_scatterer(rng, kind, strength):
    """One mode in closed form, and a point that re-radiates it. Returns the record and that point."""
    receivers, source = random_layout(rng, kind)
    point = (
        rng.uniform(-15, 15, 2)
        if kind == "areal"
        else np.array([rng.uniform(0.5, 1.1) * receivers[-1, 0], 0])
    )
    source = source if kind == "areal" else np.array([-rng.uniform(5, 25), 0])
    frequency = np.fft.rfftfreq(1000, 1 / RATE)[1:]
    slowest, corner = rng.uniform(120, 220), rng.uniform(10, 30)
    wavenumber = (
        2
        * np.pi
        * frequency
        / (slowest * (1 + rng.uniform(0.1, 0.6) / (1 + (frequency / corner) ** 2)))
    )

    def wave(distance):
        return hankel2(0, np.multiply.outer(np.maximum(distance, 0.5), wavenumber * (1 - 0.01j)))

    direct = wave(np.linalg.norm(receivers - source, axis=1))
    echo = wave(np.linalg.norm(point - source)) * wave(np.linalg.norm(receivers - point, axis=1))
    echo *= strength * np.exp(2j * np.pi * rng.random()) / np.median(np.abs(echo / direct)[:, 50])
    pulse = frequency**2 * np.exp(-((frequency / 30) ** 2) - 2j * np.pi * frequency * 0.2)
    traces = np.fft.irfft(np.pad((direct + echo) * pulse, ((0, 0), (1, 0))))
    traces += rng.normal(0, 0.02 * np.abs(traces).max(axis=1).min(), traces.shape)
    return bayesinv.Record(traces, RATE, receivers), point


def scatterers(trials=10):
    for kind in ("off the end", "areal"):
        misses, false = [], 0
        for index in range(trials):
            rng = np.random.default_rng([1, index])
            record, point = with_scatterer(rng, kind, 0.15)
            listed, resolution = echoes_in(record)
            off = np.linalg.norm(listed - point, axis=1) / resolution
            misses.append(off.min(initial=np.inf))
            false += np.sum(off > 1) + len(echoes_in(random_shot(rng, kind)[0])[0])
        found = [miss for miss in misses if miss <= 1]
        print(
            f"{kind}: {len(found)} of {trials} within half a wavelength, at worst {max(found) / 2:.2f} wavelengths; "
            f"{false} false echoes in these and {trials} uneven grounds with no scatterer"
        )


def echoes_in(record):
    problem = posed(record)
    wave, draws = problem.wave, quick_draws(problem.model, 0)
    x, y, scale = (np.median(draws[key]) for key in ("x", "y", "scale"))
    found = map_scatterers(
        wave, problem.measured_wavenumber(scale), wave.frame.to_local(np.array([x, y]))
    )
    return wave.frame.to_survey(
        np.reshape([echo.point for echo in found.echoes], (-1, 2))
    ), found.resolution


def command():
    need_shared()
    timed_command("locate", FIELD / "oysand/Oysand_dx_2m_x1_20m_forward.dat")


if __name__ == "__main__":
    run_parts(sys.argv[1:], paper, field, others, scatterers, command, calibration)
