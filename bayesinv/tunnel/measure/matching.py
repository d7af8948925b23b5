"""How a reference rock's wavefield fits one gather.

At each frequency, the trace j at the distance zⱼ is modelled as

    dⱼ = gⱼ · s · Σₘ (1 + eₘ) uₘ(zⱼ) + noise,

for the rock's modes uₘ, a free complex source s, and a real gain gⱼ that holds at all frequencies.
The complex eₘ are Gaussian. They stand for what the modes met on their way to the window, and for a
blow that is off the receivers' line, so that the fit rests on the rock within the window. Their
variance, and that of each band's noise, are found by restricted maximum likelihood.

Arrays over the traces have the axes (band, bin, trace), and then any others.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesinv.tunnel.forward.helical import WallModes
from bayesinv.tunnel.measure.gather import WindowGather

# The strongest modes at each frequency are kept. The others have under 0.3 % of the amplitude.
_MAX_MODES = 56
# This many modes get an eₘ of their own. The rest are too weak to need one.
_FREE_MODES = 14
# The least deviation of an eₘ, and that for each radian by which its mode has drawn ahead of the
# strongest since the source. The rock on the way is seldom nearer to the window's than that.
_AMPLITUDE_ERROR = 0.03
_PATH_ERROR = 0.05
# The variances of the eₘ are tried at these multiples. One holds for all the bands, since close
# modes cannot show it.
_VARIANCE_FACTORS = np.array([1.0, 6.0, 40.0, 300.0])
# Uneven rock scatters the S wave and the leaky modes sooner than the guided ones. So their common
# amplitude has one of these deviations.
_UNGUIDED_ERRORS = np.array([0.03, 1.0])
# A guided mode decays by under this for each radian, beyond what damping takes.
_MAX_GUIDED_LEAK = 0.001
# The columns of `GatherFit` before those of the free modes.
_WHOLE, _BEND, _TILT, _UNGUIDED = range(4)
_FIRST_MODE = 4
# The deviation of a parabola in phase and log amplitude, from a change of rock within the window.
_BEND_ERROR = 0.2
# The gains and the noise's variances are refined this many times.
_PASSES = 3
# The noise's variance is smoothed along the window by a Gaussian of this share of its traces.
_VARIANCE_SMOOTHING = 0.2
# No trace is taken to be predicted better than to this share of the window's amplitude.
_MIN_ERROR = 0.005
# No step changes the log of a gain by much more than this.
_MAX_GAIN_STEP = 0.5
# The share of a band's energy that a rough rock is not expected to explain.
_SCAN_NOISE = 0.02
_TINY = 1e-100


class GatherWaves(NamedTuple):
    """The modes that matter at each frequency of a gather, the most uncertain part first.

    Attributes
    ----------
    motion
        Shape (band, bin, trace, mode). The sum over the modes has the norm 1.
    error
        The least deviation of each mode's eₘ; shape (band, bin, mode).
    is_unguided
        With that shape.
    by_log_omega
        dk/d ln ω, rad/m, with that shape.
    by_rock
        The change of k towards each other rock; shape (band, bin, mode, rock).
    """

    motion: np.ndarray
    error: np.ndarray
    is_unguided: np.ndarray
    by_log_omega: np.ndarray
    by_rock: np.ndarray

    @classmethod
    def of(cls, modes: list[WallModes], omega: np.ndarray, gather: WindowGather) -> "GatherWaves":
        """From the modes of every bin in turn, and their `elastic_omega`, shape (band, bin)."""
        count = min(_MAX_MODES, *(len(each.order) for each in modes))
        bins = [
            _at_one_frequency(*pair, gather, count) for pair in zip(modes, omega.flat, strict=True)
        ]
        fields = map(np.array, zip(*bins, strict=True))
        return cls(*(field.reshape(omega.shape + field.shape[1:]) for field in fields))


def _at_one_frequency(
    modes: WallModes, omega: complex, gather: WindowGather, count: int
) -> GatherWaves:
    """The fields of `GatherWaves` without their first two axes."""
    group_slowness = (omega * modes.by_omega_squared / modes.wavenumber).real
    modes = modes._replace(residue=modes.residue * gather.passes(group_slowness))
    probes = gather.distance[[0, len(gather.distance) // 2, -1]]
    size = np.linalg.norm(modes.motion(probes), axis=0)

    lead = np.abs(modes.wavenumber - modes.wavenumber[size.argmax()]) * gather.middle
    error = np.minimum(np.hypot(_AMPLITUDE_ERROR, _PATH_ERROR * lead), 1)
    kept = np.argsort(-size)[:count]
    kept = kept[np.argsort(-(size * error)[kept])]
    modes = modes.select(kept)
    motion = modes.motion(gather.distance)
    by_log_omega = omega**2 * modes.by_omega_squared / modes.wavenumber
    undamped = modes.wavenumber - 1j * np.angle(omega) * by_log_omega
    return GatherWaves(
        motion=motion / (np.linalg.norm(motion.sum(axis=1)) + _TINY),
        error=error[kept],
        is_unguided=np.abs(undamped.imag) > _MAX_GUIDED_LEAK * np.abs(undamped.real),
        by_log_omega=by_log_omega,
        by_rock=(modes.by_rock / (2 * modes.wavenumber)).T,
    )


@dataclass(frozen=True, eq=False)
class GatherFit:
    """The linear fit of a gather. Its traces are weighted, so that their noise has the variance 1.

    Attributes
    ----------
    gain
        Of each trace.
    weight
        By which the data were multiplied; shape (band, 1, trace).
    columns
        Along the last axis: the whole wavefield; a bend and a tilt of it; its unguided part; and
        each free mode. The bend, the tilt and the modes are scaled by their deviations.
    inverse
        Of the columns' penalised Gram matrix; shape (band, bin, column, column).
    coefficients
        Of the columns; shape (band, bin, column).
    predicted, residual
        The fitted traces, and what they leave.
    cost
        Minus the log of the restricted likelihood, up to a constant.
    """

    gather: WindowGather
    waves: GatherWaves
    gain: np.ndarray
    weight: np.ndarray
    columns: np.ndarray
    inverse: np.ndarray
    coefficients: np.ndarray
    predicted: np.ndarray
    residual: np.ndarray
    cost: float

    @classmethod
    def of(cls, gather: WindowGather, waves: GatherWaves, velocity_error: float) -> "GatherFit":
        """Fit the sources and the eₘ, and then the gains and the noise, in turn.

        `velocity_error` is the relative deviation by which each frequency's velocities may be off.
        """
        columns = _columns(gather, waves, velocity_error)
        power = np.abs(gather.value) ** 2
        modelled = np.abs(columns[..., _WHOLE]) ** 2 * power.sum(axis=2, keepdims=True)
        first_gain = np.sqrt(power.sum(axis=(0, 1)) / (modelled.sum(axis=(0, 1)) + _TINY))
        weight = np.ones_like(power[:, :1]) / np.sqrt(
            power.mean(axis=(1, 2), keepdims=True) + _TINY
        )
        fit = _regress(gather, waves, columns, first_gain, weight)
        for _ in range(_PASSES - 1):
            step = fit._along_gains(fit.residual[..., None])[:, 0]
            step = np.clip(step, -_MAX_GAIN_STEP, _MAX_GAIN_STEP)
            fit = _regress(gather, waves, columns, fit.gain * np.exp(step), fit._next_weight(step))
        return fit

    @property
    def freedom(self) -> np.ndarray:
        """For each band, the share of the degrees of freedom that is left to the residual."""
        used = np.einsum("fbtc,fbtc->f", self.columns @ self.inverse, self.columns.conj()).real
        return 1 - used / self.residual[0].size

    @property
    def bend(self) -> np.ndarray:
        """The part of the fitted traces that is a parabola along the window."""
        return self.columns[..., _BEND] * self.coefficients[..., [_BEND]]

    def changes(self, wavenumber_changes: np.ndarray, path: np.ndarray) -> np.ndarray:
        """How the fitted traces change with the wavenumbers, with a last axis for the changes.

        `wavenumber_changes` has the shape (band, bin, mode, change). They act over each trace's
        `path`, m.
        """
        waves = self.waves
        unguided = self.coefficients[..., [_UNGUIDED]] * waves.is_unguided
        amplitude = self.coefficients[..., [_WHOLE]] + unguided
        free = self.coefficients[..., _FIRST_MODE:]
        amplitude[..., :_FREE_MODES] += free * waves.error[..., :_FREE_MODES]
        by_trace = -1j * path * self.gain * self.weight
        return by_trace[..., None] * (waves.motion @ (amplitude[..., None] * wavenumber_changes))

    def changes_from_source(self, wavenumber_changes: np.ndarray) -> np.ndarray:
        """Like `changes`, but acting all the way from the source.

        On the way to the window's middle they change only what is expected of each mode, and not
        its eₘ, whose distribution has no phase.
        """
        source = self.coefficients[..., _WHOLE, None] * self.gain * self.weight
        on_the_way = -1j * self.gather.middle * self.waves.motion @ wavenumber_changes
        return self.changes(wavenumber_changes, self.gather.along) + source[..., None] * on_the_way

    def unexplained(self, changes: np.ndarray) -> np.ndarray:
        """What the columns cannot take up of such changes."""
        overlaps = self.columns.conj().swapaxes(2, 3) @ changes
        return changes - self.columns @ (self.inverse @ overlaps)

    def without_gains(self, changes: np.ndarray) -> np.ndarray:
        """Such changes, less what the gains take up of their unexplained part."""
        return changes - self.predicted[..., None] * self._along_gains(self.unexplained(changes))

    def unexplained_shares(self) -> np.ndarray:
        """For each band, the share of its energy in waves that the fit leaves.

        Noise and coupling differ from one trace to the next, so a wave is what neighbours share.
        """
        products = self.residual[..., 1:] * self.residual[..., :-1].conj()
        shared = np.abs(products.sum(axis=(1, 2)))
        return shared / (shared + np.sum(np.abs(self.predicted) ** 2, axis=(1, 2)) + _TINY)

    def _along_gains(self, unexplained: np.ndarray) -> np.ndarray:
        """The steps of the log gains that best fit `unexplained` changes; shape (trace, change)."""
        weighted = self.gather.independence[:, None, None] * self.predicted.conj()
        overlap = np.einsum("fbt,fbtc->tc", weighted, unexplained).real
        return np.linalg.solve(self._gain_curvature, overlap)

    @cached_property
    def _gain_curvature(self) -> np.ndarray:
        """The Gram matrix of the log gains' changes, less what the columns take up of them."""
        weighted = np.sqrt(self.gather.independence[:, None, None]) * self.predicted.conj()
        overlaps = weighted[..., None] * self.columns
        shared = np.tensordot(overlaps @ self.inverse, overlaps.conj(), ([0, 1, 3], [0, 1, 3]))
        own = np.sum(np.abs(weighted) ** 2, axis=(0, 1))
        return np.diag(own + _MAX_GAIN_STEP**-2) - shared.real

    def _next_weight(self, gain_step: np.ndarray) -> np.ndarray:
        """One over each trace's deviation in each band, after a step of the log gains."""
        change = self.unexplained((self.predicted * gain_step)[..., None])[..., 0]
        residual = (self.residual - change) / self.weight
        variance = np.mean(np.abs(residual) ** 2, axis=1, keepdims=True)
        smooth = gaussian_filter1d(variance, _VARIANCE_SMOOTHING * len(gain_step), axis=2)
        power = np.mean(np.abs(self.gather.value) ** 2, axis=(1, 2), keepdims=True)
        return 1 / np.sqrt(smooth + _MIN_ERROR**2 * power + _TINY)


def scan_scalings(fit: GatherFit, scalings: np.ndarray) -> np.ndarray:
    """Each band's cost if its velocities were higher by each of some shares; shape (share, band).

    The strongest modes get amplitudes that are all but free, since a rock that is off by some per
    cent says nothing of their phases.
    """
    gather, waves = fit.gather, fit.waves
    size = np.linalg.norm(waves.motion, axis=2)
    strongest = np.argsort(-size, axis=2)[..., :_FREE_MODES]
    motion = np.take_along_axis(waves.motion, strongest[:, :, None], axis=3)
    by_log_omega = np.take_along_axis(waves.by_log_omega, strongest, axis=2).real
    motion = motion * (fit.gain * fit.weight)[..., None]
    data = gather.value * fit.weight
    energy = np.sum(np.abs(data) ** 2, axis=2) + _TINY
    # The modes share the data's energy, and the noise has about the share `_SCAN_NOISE` of it.
    traces = data.shape[2]
    precision = _SCAN_NOISE / traces * np.sum(np.abs(motion) ** 2, axis=(2, 3)) + _TINY

    costs = []
    for scaling in scalings:
        columns = motion * np.exp(1j * scaling * by_log_omega[:, :, None] * gather.along[:, None])
        adjoint = columns.conj().swapaxes(2, 3)
        penalised = adjoint @ columns + precision[..., None, None] * np.eye(columns.shape[3])
        overlaps = adjoint @ data[..., None]
        explained = np.sum(overlaps.conj() * np.linalg.solve(penalised, overlaps), axis=(2, 3)).real
        left = np.maximum(1 - explained / energy, 0) + _SCAN_NOISE
        costs.append(traces * np.log(left).sum(axis=1) * gather.independence)
    return np.array(costs)


def shifted(waves: GatherWaves, wavenumber_change: np.ndarray, along: np.ndarray) -> GatherWaves:
    """The waves with other wavenumbers, shape (band, bin, mode), and their phases kept at 0."""
    shift = np.exp(-1j * wavenumber_change[:, :, None] * along[:, None])
    return waves._replace(motion=waves.motion * shift)


def _columns(gather: WindowGather, waves: GatherWaves, velocity_error: float) -> np.ndarray:
    """`GatherFit.columns`, without the gains and the weights."""
    whole = waves.motion.sum(axis=3)
    x = gather.along / np.abs(gather.along).max()
    bend = _BEND_ERROR * (1.5 * x**2 - 0.5) * whole
    phase = 2 * np.pi * gather.frequency[..., None] * gather.slowness * gather.along
    tilt = velocity_error * phase * whole
    free = waves.motion[..., :_FREE_MODES] * waves.error[:, :, None, :_FREE_MODES]
    unguided = np.sum(waves.motion * waves.is_unguided[:, :, None], axis=3)
    return np.concatenate([np.stack([whole, bend, tilt, unguided], axis=3), free], axis=3)


def _trial_variances(count: int) -> np.ndarray:
    """Of the coefficients of `count` columns, over the source's power; shape (trial, column)."""
    variances = np.ones((len(_VARIANCE_FACTORS), len(_UNGUIDED_ERRORS), count))
    variances[..., _UNGUIDED] = _UNGUIDED_ERRORS**2
    variances[..., _FIRST_MODE:] = _VARIANCE_FACTORS[:, None, None]
    return variances.reshape(-1, count)


def _regress(
    gather: WindowGather,
    waves: GatherWaves,
    columns: np.ndarray,
    gain: np.ndarray,
    weight: np.ndarray,
) -> GatherFit:
    """Ridge regression of every bin, with the best of `_trial_variances`.

    The weights have made the noise's variance about 1. With the columns A and the precisions Λ of
    their coefficients, a band of B bins and N traces costs B (N − 1) ln S + Σ ln det(AᴴA + Λ)/det
    Λ, where S is the penalised sum of squares. The first column has no penalty, and no part in det
    Λ.
    """
    bands, bins, traces, count = columns.shape
    data = gather.value * weight
    columns = columns * (gain * weight)[..., None]
    adjoint = columns.conj().swapaxes(2, 3)
    gram = adjoint @ columns
    overlaps = adjoint @ data[..., None]
    energy = np.sum(np.abs(data) ** 2, axis=(1, 2)) + _TINY
    whole_power = gram[..., _WHOLE, _WHOLE].real + _TINY

    # Shape (trial, band, column).
    precision = (whole_power.sum(axis=1) / energy)[:, None] / _trial_variances(count)[:, None]
    precision[..., _WHOLE] = _TINY
    penalised = gram + precision[:, :, None, :, None] * np.eye(count)
    coefficients = np.linalg.solve(penalised, overlaps[None])
    explained = np.sum(overlaps.conj() * coefficients, axis=(2, 3, 4)).real
    freedom = bins * (traces - 1)
    variance = (np.maximum(energy - explained, 0) + _MIN_ERROR**2 * energy) / freedom
    log_volume = np.sum(np.linalg.slogdet(penalised).logabsdet - np.log(whole_power), axis=2)
    log_volume -= bins * np.log(precision[..., 1:]).sum(axis=2)
    costs = freedom * (np.log(variance) - 2 * np.log(weight).mean(axis=(1, 2))) + log_volume

    by_factor = costs.reshape(len(_VARIANCE_FACTORS), -1, bands)
    factor = np.argmin(by_factor.min(axis=1) @ gather.independence)
    best = factor * len(_UNGUIDED_ERRORS) + by_factor[factor].argmin(axis=0), np.arange(bands)
    scale = variance[best][:, None, None] ** -0.5
    predicted = (columns @ coefficients[best])[..., 0]
    return GatherFit(
        gather=gather,
        waves=waves,
        gain=gain,
        weight=scale * weight,
        columns=scale[..., None] * columns,
        inverse=np.linalg.inv(penalised[best]) / scale[..., None] ** 2,
        coefficients=coefficients[best][..., 0],
        predicted=scale * predicted,
        residual=scale * (data - predicted),
        cost=float(gather.independence @ costs[best]),
    )
