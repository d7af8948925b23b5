"""The spectrum P(f, k) and the group velocity U(f, k): the transform stacked along t = t₀ + z/u, at the best u."""

from dataclasses import dataclass

import numpy as np

from bayesinv.processing.dispersion.stransform.transform import STransform

_FINEST, _MOST_TRIALS = (
    0.4,
    400,
)  # steps of the trial arrival at the farthest trace, in deviations of the window


@dataclass(frozen=True, eq=False)
class SlantSpectra:
    """power, group: P, and U in m/s, with the shape (frequency, velocity). The velocity is ω/k, m/s, and rises."""

    frequency: np.ndarray
    velocity: np.ndarray
    power: np.ndarray
    group: np.ndarray

    def along(self, table: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """`power` or `group` at phase velocities whose last axis is the frequency, by a cubic through four points."""
        place = np.clip(
            np.interp(velocity, self.velocity, np.arange(len(self.velocity))),
            1,
            len(self.velocity) - 2.001,
        )
        first, t, rows = place.astype(int), place % 1, np.arange(len(self.frequency))
        a, b, c, d = (table[rows, first + shift] for shift in (-1, 0, 1, 2))
        return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@dataclass(frozen=True, eq=False)
class Slants:
    """For each frequency, trial group slownesses (s/m) and the transform along each, shape (slowness, trace)."""

    frequency: np.ndarray
    offsets: np.ndarray
    slowness: list[np.ndarray]
    values: list[np.ndarray]

    @classmethod
    def of(
        cls,
        transform: STransform,
        offsets: np.ndarray,
        frequency: np.ndarray,
        time_zero: float,
        group: tuple[float, float],
    ) -> "Slants":
        """offsets: m from the source. time_zero: s, of the wavelet's centre. group: the least and most u, m/s."""
        slowness, values = [], []
        for voice in map(transform.voice, frequency):
            count = (1 / group[0] - 1 / group[1]) * offsets.max() / (_FINEST * voice.width)
            slowness.append(
                np.linspace(1 / group[1], 1 / group[0], int(np.clip(count, 24, _MOST_TRIALS)))
            )
            values.append(
                voice.at(
                    np.arange(len(offsets)), time_zero + np.outer(slowness[-1], offsets)
                ).astype(np.complex64)
            )
        return cls(frequency, offsets, slowness, values)

    def spectra(self, rows: np.ndarray, velocity: np.ndarray) -> SlantSpectra:
        """Of these traces, at these phase velocities."""
        power, group = np.empty((2, len(self.frequency), len(velocity)))
        columns, along = np.arange(len(velocity)), self.offsets[rows] - self.offsets[rows].mean()
        for index, (frequency, slowness, values) in enumerate(
            zip(self.frequency, self.slowness, self.values, strict=True)
        ):
            phase = (2 * np.pi * frequency * np.outer(along, 1 / velocity)).astype(np.float32)
            size = np.abs(values[:, rows] @ (np.cos(phase) + 1j * np.sin(phase))) / len(rows)
            best = np.clip(size.argmax(axis=0), 1, len(slowness) - 2)
            # A Gaussian through the best three takes out the sawtooth of the trials.
            before, here, after = (
                np.log(size[best + shift, columns].astype(float) + 1e-30) for shift in (-1, 0, 1)
            )
            shift = np.clip(
                (after - before) / np.maximum(4 * here - 2 * (before + after), 1e-12), -1, 1
            )
            power[index] = np.exp(here + np.abs(shift * (after - before)) / 4)
            group[index] = 1 / (slowness[best] + shift * (slowness[1] - slowness[0]))
        return SlantSpectra(self.frequency, velocity, power, group)
