"""How well `bayesinv locate` finds sources and scatterers, and how fast.

Usage: python benchmarks/location.py [paper] [field] [others] [scatterers] [command]
                                     [calibration[=SHOTS]]
"""

import sys
from functools import partial

import numpy as np
from common import SHARED, disba_velocity, need_shared, run_cases, run_parts, timed_command
from scipy import signal
from scipy.special import hankel2

import bayesinv
from bayesinv.location.inversion.inputs import read_inputs
from bayesinv.location.inversion.regions import CredibleRegions
from bayesinv.location.inversion.scatterers import map_scatterers
from bayesinv.location.inversion.solution import quick_draws, sample_source
from bayesinv.location.inversion.warnings import source_warnings
from bayesinv.waves.seismograms import shot

FIELD = SHARED / "field"
PAPER_GROUND = {"thickness": [2.8], "vs": [150, 205], "vp": [300, 410], "density": [1500, 1500]}
SAMPLE_RATE = 500.0
# The layouts of the calibration's shots, in turn.
KINDS = ("off the end", "inside", "off the end", "areal", "pair")


def main_problem(records):
    return read_inputs(records).problems[0]


def paper():
    """A sweep of 1–100 Hz recorded at 500 and 550 m. The velocities of one mode are disba's."""
    distances = [500, 550]
    time = np.arange(8 * SAMPLE_RATE) / SAMPLE_RATE
    sweep = signal.chirp(time, 1, 8, 100) * signal.windows.tukey(len(time), 0.1)
    frequency = np.fft.rfftfreq(2 * len(time), 1 / SAMPLE_RATE)
    nodes = np.geomspace(0.05, 250, 2000)
    velocity = np.interp(frequency, nodes, disba_velocity(**PAPER_GROUND, frequency=nodes))
    waves = np.exp(-1j * np.outer(distances, 2 * np.pi * frequency / velocity))
    one_mode = np.fft.irfft(np.fft.rfft(sweep, 2 * len(time)) * waves)

    ground = bayesinv.Ground(**PAPER_GROUND)
    blow = shot(ground, distances, peak_frequency=60, damping=0, duration=16).traces
    all_modes = signal.fftconvolve(blow, sweep[None])[:, : blow.shape[1]]

    cases = [("one mode", one_mode, 0), ("one mode", one_mode, 0.3), ("all modes", all_modes, 0)]
    for name, clean, noise in cases:
        traces = clean + np.random.default_rng(0).normal(0, noise * clean.std(), clean.shape)
        record = bayesinv.Record(traces, SAMPLE_RATE, distances)
        summary = bayesinv.locate(record, sweep=sweep).summary
        x = summary["source"]["x"]
        envelope = summary["shortest_envelope"]
        codes = [warning["code"] for warning in summary["warnings"]]
        print(
            f"{name}, noise {noise}: "
            f"{500 - x['q50']:.2f} m ({500 - x['q95']:.2f}–{500 - x['q05']:.2f}); "
            f"shortest envelope {500 - envelope['x']:.2f} m, {1e3 * envelope['duration']:.1f} ms; "
            f"matched filter {500 - summary['matched_filter']['x']:.2f} m; {codes}"
        )


def field():
    """The lines at Øysand and WGHS, and the areal array at Zurich."""
    need_shared()
    cases = []
    for offset in (10, 15, 20, 30):
        cases.append(("Øysand", FIELD / f"oysand/Oysand_dx_2m_x1_{offset}m_forward.dat", -offset))
    for first, x in {6: -5, 11: -10, 16: -20, 26: 51, 31: 56, 36: 66}.items():
        cases.append(("WGHS", [FIELD / f"wghs/{first + blow}.dat" for blow in range(5)], x))
    report_lines(cases)

    source = sample_source(main_problem(FIELD / "zurich/shot01"))
    truth = np.array([685128.025, 257495.474])
    draws = np.column_stack([source.values["x"].ravel(), source.values["y"].ravel()])
    miss = np.linalg.norm(np.median(draws, axis=0) - truth)
    regions = CredibleRegions.of(draws)
    nearest = np.linalg.norm(regions.points - truth, axis=-1).argmin()
    print(
        f"Zurich: {len(source.blows())} blows, {miss:.2f} m off, "
        f"on the edge of the {100 * regions.probability.ravel()[nearest]:.0f} % region"
    )


def others():
    """Records that the method was not asked to meet."""
    need_shared()
    cases = [
        ("Zurich line", FIELD / "zurich/line02", 35),
        ("PAC", FIELD / "pac/1.dat", -0.13),
        ("PAC", FIELD / "pac/2.dat", 23.88),
    ]
    for file in sorted(FIELD.glob("synthetic/*/*.su")):
        cases.append((f"{file.parent.name} {file.stem}", file, 0.05))
    report_lines(cases)


def report_lines(cases):
    """Print a row of a table for each name, files and true x."""
    held = 0
    for name, files, truth in cases:
        source = sample_source(main_problem(files))
        low, median, high = np.quantile(source.values["x"], [0.05, 0.5, 0.95])
        holds = low < truth < high
        held += holds
        codes = ", ".join(notice.code for notice in source_warnings(source))
        interval = f"{low:.1f} to {high:.1f}"
        print(f"| {name} | {truth:g} | {median:.1f} | {interval} | {holds} | {codes} |")
    print(f"{held} of {len(cases)} held")


def random_layout(rng, kind):
    """Receivers and source in plan, in m."""
    line = np.outer(np.arange(24) * rng.choice([1, 1.5, 2]), [1, 0])
    length = line[-1, 0]
    if kind == "off the end":
        from_centre = rng.choice([-1, 1]) * (length / 2 + rng.uniform(3, 60))
        return line, np.array([from_centre + length / 2, 0])
    if kind == "inside":
        return line, np.array([rng.uniform(0, length), 0])
    if kind == "areal":
        return rng.uniform(-20, 20, (12, 2)), rng.uniform(-30, 30, 2)
    pair = np.array([[0, 0], [rng.uniform(8, 30), 0]])
    return pair, np.array([-rng.uniform(20, 100), 0])


def random_ground(rng):
    vs = rng.uniform(100, 250) * np.cumprod([1, *rng.uniform(1.05, 1.6, 2)])
    thickness = rng.uniform([1.5, 3], [5, 10])
    return bayesinv.Ground(thickness, vs, vs * rng.uniform(1.7, 3.5, 3), 1900)


def uneven_paths(rng, receivers, source):
    """Paths where the slowness varies smoothly by up to 4 %, to geophones misplaced by some cm."""
    misplaced = receivers + rng.normal(0, 0.03, receivers.shape)
    rays = source + np.linspace(0, 1, 50)[:, None, None] * (misplaced - source)
    wave_vectors = rng.normal(0, 1 / rng.uniform(5, 30), (2, 20))
    waves = np.cos(rays @ wave_vectors + rng.uniform(0, 2 * np.pi, 20))
    slowness = 1 + rng.uniform(0, 0.04) * waves.sum(axis=-1).mean(axis=0) / np.sqrt(10)
    return np.maximum(np.linalg.norm(rays[-1] - source, axis=1), 0.3) * slowness


def through_other_ground(rng, traces, ground, distance):
    """The traces had the first `distance` m been of another ground.

    Each of its layers is thicker or thinner by up to some 15 %, and faster or slower by 3 %.
    """
    size = rng.random()
    faster = rng.normal(1, 0.03 * size, 3)
    thicker = rng.normal(1, 0.15 * size, 2)
    other = bayesinv.Ground(
        ground.thickness * thicker, ground.vs * faster, ground.vp * faster, 1900
    )
    frequency = np.fft.rfftfreq(traces.shape[1], 1 / SAMPLE_RATE)[1:]
    slower = 1 / bayesinv.phase_velocity(other, frequency)
    slower -= 1 / bayesinv.phase_velocity(ground, frequency)
    lag = np.r_[0, 2 * np.pi * frequency * np.nan_to_num(slower)] * distance
    return np.fft.irfft(np.fft.rfft(traces) * np.exp(-1j * lag))


def with_noise(rng, traces, level):
    """`level` is a share of the weakest channel's peak."""
    return traces + rng.normal(0, level * np.abs(traces).max(axis=1).min(), traces.shape)


def random_shot(rng, kind):
    """All guided modes of a random ground, with unevenness, a blow, geophones and noise.

    Returns the record, and the true x, y and time.
    """
    receivers, source = random_layout(rng, kind)
    paths = uneven_paths(rng, receivers, source)
    peak = rng.uniform(20, 45)
    ground = random_ground(rng)
    damping = rng.uniform(0.005, 0.04)
    record = shot(ground, paths, peak_frequency=peak, damping=damping, sample_rate=SAMPLE_RATE)
    traces = through_other_ground(rng, record.traces, ground, paths.min())

    # A half-sine of force, through geophones of a common make.
    force = np.sin(np.linspace(0, np.pi, rng.integers(3, 9)))
    natural = 2 * np.pi * rng.choice([2, 4.5, 4.5, 10, 14])
    denominator = [1, 2 * rng.uniform(0.5, 0.7) * natural, natural**2]
    geophone = signal.bilinear([1, 0, 0], denominator, SAMPLE_RATE)
    # Zeros in front give each shot a trigger of its own.
    lead = rng.integers(25, 250)
    traces = np.pad(traces, ((0, 0), (lead, 250 - lead)))
    traces = signal.lfilter(*geophone, signal.lfilter(force, 1, traces))
    traces = with_noise(rng, traces, 10 ** rng.uniform(-2.3, -1))

    truth = {"x": source[0], "y": source[1], "time": lead / SAMPLE_RATE + 1.5 / peak}
    return bayesinv.Record(traces, SAMPLE_RATE, receivers), truth


def ranks_of_truth(index, seed):
    """The posterior probability below the true x, y and time of one shot; NaN if there is none."""
    kind = KINDS[index % len(KINDS)]
    record, truth = random_shot(np.random.default_rng([seed, index]), kind)
    try:
        draws = quick_draws(main_problem(record).model, index)
    except bayesinv.InputError as error:
        print(f"  shot {index}, {kind}: {error}")
        return [np.nan] * 3
    x, y, time = (np.mean(draws[name] < value) for name, value in truth.items())
    return [x, y if kind == "areal" else np.nan, time]


def calibration(shots=200, seed=1):
    """How often the intervals hold the truth of random shots. A refusal counts as a miss."""
    kinds = np.resize(KINDS, int(shots))
    ranks = np.array(run_cases(partial(ranks_of_truth, seed=int(seed)), int(shots)))
    for kind in ("all", *dict.fromkeys(kinds)):
        from_median = np.abs((ranks if kind == "all" else ranks[kinds == kind]) - 0.5)
        x, y, time = 100 * np.mean(from_median < 0.45, axis=0)
        position = f"x {x:.1f} %, y {y:.1f} %" if kind == "areal" else f"x {x:.1f} %"
        print(
            f"{kind}: {len(from_median)} shots; 90 % intervals hold {position}, time {time:.1f} %; "
            f"x outside 99.8 %: {np.sum(from_median[:, 0] > 0.499)}"
        )


def with_scatterer(rng, kind, strength):
    """One mode in closed form, and a point that re-radiates it: the record and the point."""
    receivers, source = random_layout(rng, kind)
    if kind == "areal":
        point = rng.uniform(-15, 15, 2)
    else:
        point = np.array([rng.uniform(0.5, 1.1) * receivers[-1, 0], 0])
        source = np.array([-rng.uniform(5, 25), 0])
    frequency = np.fft.rfftfreq(1000, 1 / SAMPLE_RATE)[1:]
    slowest = rng.uniform(120, 220)
    corner = rng.uniform(10, 30)
    velocity = slowest * (1 + rng.uniform(0.1, 0.6) / (1 + (frequency / corner) ** 2))
    wavenumber = 2 * np.pi * frequency / velocity

    def wave(distance):
        return hankel2(0, np.multiply.outer(np.maximum(distance, 0.5), wavenumber * (1 - 0.01j)))

    direct = wave(np.linalg.norm(receivers - source, axis=1))
    echo = wave(np.linalg.norm(point - source)) * wave(np.linalg.norm(receivers - point, axis=1))
    ratio_at_25_hz = np.median(np.abs(echo / direct)[:, 50])
    echo *= strength * np.exp(2j * np.pi * rng.random()) / ratio_at_25_hz
    pulse = frequency**2 * np.exp(-((frequency / 30) ** 2) - 2j * np.pi * frequency * 0.2)
    traces = np.fft.irfft(np.pad((direct + echo) * pulse, ((0, 0), (1, 0))))
    return bayesinv.Record(with_noise(rng, traces, 0.02), SAMPLE_RATE, receivers), point


def echoes_in(record):
    """The listed echoes, with the shape (echo, 2), and half a wavelength, in m."""
    problem = main_problem(record)
    frame = problem.wave.frame
    draws = quick_draws(problem.model, 0)
    source = frame.to_local(np.array([np.median(draws["x"]), np.median(draws["y"])]))
    wavenumber = problem.measured_wavenumber(np.median(draws["scale"]))
    mapped = map_scatterers(problem.wave, wavenumber, source)
    points = np.reshape([echo.point for echo in mapped.echoes], (-1, 2))
    return frame.to_survey(points), mapped.resolution


def scatterers(trials=10):
    """How often a scatterer is found, and how often one is listed where there is none."""
    trials = int(trials)
    for kind in ("off the end", "areal"):
        hits = []  # how far off each is, in half wavelengths
        false_echoes = 0
        for index in range(trials):
            rng = np.random.default_rng([1, index])
            record, point = with_scatterer(rng, kind, 0.15)
            listed, resolution = echoes_in(record)
            misses = np.linalg.norm(listed - point, axis=1) / resolution
            if np.any(misses <= 1):
                hits.append(misses.min())
            plain_record, _ = random_shot(rng, kind)
            spurious, _ = echoes_in(plain_record)
            false_echoes += np.sum(misses > 1) + len(spurious)
        print(
            f"{kind}: {len(hits)} of {trials} within half a wavelength, "
            f"at worst {max(hits) / 2:.2f} wavelengths; "
            f"{false_echoes} false echoes in these and {trials} uneven grounds with no scatterer"
        )


def command():
    """The time and the memory of the whole command."""
    need_shared()
    timed_command("locate", FIELD / "oysand/Oysand_dx_2m_x1_20m_forward.dat")


if __name__ == "__main__":
    run_parts(sys.argv[1:], paper, field, others, scatterers, command, calibration)
