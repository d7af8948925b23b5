"""The warnings that a source's posterior can call for."""

from collections.abc import Iterator

import numpy as np

from bayesinv.core.messages import Notice
from bayesinv.location.inversion.solution import Solution

# The range is not fixed if its 90 % interval is wider than this share both of itself and of the array's radius.
_WIDEST = 0.5
# Beyond these sizes of error, one wave from a short blow no longer describes the record.
_MOST_UNEVENNESS, _MOST_RIPPLE, _MOST_STATICS = 0.2, 1.0, 0.7
# A given curve disagrees if the records' is this share and this many of its sigmas away.
_DISAGREES = 0.05, 3.0
_STEEPEST = 0.15


def cautions(solution: Solution) -> Iterator[Notice]:
    yield from solution.diagnostics.notices()
    yield from _about_the_position(solution)
    yield from _about_the_fit(solution)


def _about_the_position(solution: Solution) -> Iterator[Notice]:
    wave, count = solution.problem.wave, len(solution.problem.wave.path)
    if solution.model.mirrored:
        yield Notice(
            "mirror-image",
            "The wavefront bends as if the source lay beside the line, and a line cannot tell its sides apart. Read "
            "the peaks, not the median. One geophone off the line would settle it.",
        )
    elif len(solution.peaks) > 1:
        cause = "Two places explain the records"
        if count == 2:
            cause = "A source beyond two receivers gives the same record as one between them in slower ground"
        share = 100 * len(solution.peaks[1]) / len(solution.points)
        yield Notice(
            "mirror-image",
            f"{cause}, and the less likely has {share:.0f} % of the probability. Read the peaks, not the median. "
            "Another receiver or a known curve (--curve) would settle it.",
        )
    low, middle, high = np.quantile(
        np.linalg.norm(solution.points[solution.peaks[0]], axis=1), [0.05, 0.5, 0.95]
    )
    if high - low > _WIDEST * max(middle, wave.frame.radius):
        velocity = wave.frequency / wave.wavenumber
        yield Notice(
            "range-unresolved",
            f"The records fix the range poorly: {low:.0f} to {high:.0f} m from the array's centre, and the far end "
            "rests partly on the prior. The wavefront's bend says little here, which leaves dispersion; the velocity "
            f"changes by {100 * np.ptp(velocity) / velocity.max():.0f} % over {wave.frequency[0]:.3g}–"
            f"{wave.frequency[-1]:.3g} Hz, and that must be weighed against the curve's errors and the blow's phase. "
            "Receivers on the source's other side, or off the line, would fix it.",
        )


def _about_the_fit(solution: Solution) -> Iterator[Notice]:
    problem = solution.problem
    ripple, statics = (np.median(solution.values[name]) for name in ("ripple", "statics"))
    unevenness = max(np.median(solution.values[name]) for name in ("unevenness", "ground_change"))
    if unevenness > _MOST_UNEVENNESS or ripple > _MOST_RIPPLE or statics > _MOST_STATICS:
        yield Notice(
            "poor-fit",
            f"One wave from a short blow fits poorly: it needs ground uneven by {100 * unevenness:.0f} %, a source "
            f"phase off by {ripple:.2g} rad, and receivers off by {statics:.2g} rad. Do not rely on the position. "
            "Check the receivers' positions, and whether the source is a vibrator (--sweep) or struck twice.",
        )
    if problem.given is not None:
        ratio = problem.measured_wavenumber(solution.scale) / problem.wavenumber(solution.scale)
        if (off := np.median(np.abs(ratio - 1))) > max(
            _DISAGREES[0], _DISAGREES[1] * problem.given_error().mean()
        ):
            yield Notice(
                "curve-disagrees",
                f"The velocities in the records differ from the given ones by {100 * off:.0f} %. Check the curve or "
                "ground and the spacing; or the source is far off a line's axis, or the wave is another mode.",
            )
    if np.ptp(problem.stack.record.receivers[:, 2]) > _STEEPEST * 2 * problem.wave.frame.radius:
        message = "The receivers' heights differ much, and distances were taken in plan. The position may be biased."
        yield Notice("steep-ground", message)
