"""A curve laid out for the model: ordered along its branches, with the roots that each point needs."""

from dataclasses import dataclass, field

import jax
import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve

# The error customarily taken for a velocity that comes with none, and for an ellipticity.
CUSTOMARY_ERROR, CUSTOMARY_ELLIPTICITY_ERROR = 0.05, 0.15
# Lengths are rounded up to a multiple of this, so that curves of like length share compiled code.
BLOCK = 8
# Points of unknown mode lie on one branch while neighbours differ by less than this in ln(value).
_BRANCH_GAP = 0.15


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Roots:
    """Roots to find for one wave. Without `mode`, the modes around `near` are wanted."""

    omega: np.ndarray
    mode: np.ndarray | None
    near: np.ndarray  # m/s
    wave: str = field(metadata={"static": True})
    measured: bool = field(
        metadata={"static": True}
    )  # each `near` is a phase velocity measured right there


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Points:
    """Arrays with one entry a point, padded with entries that are not `used`.

    gap: distance in ln(frequency) from the point before; vast at the start of a branch.
    root: the point's place among all `roots`, joined end to end.
    kinds: for each kind of measurement that occurs, which points are of it.
    """

    value: np.ndarray
    sigma: np.ndarray
    gap: np.ndarray
    used: np.ndarray
    known: np.ndarray
    root: np.ndarray
    kinds: dict[str, np.ndarray]
    roots: tuple[Roots, ...]


def sigma_or_customary(curve: Curve) -> np.ndarray:
    """Each point's sigma, or the customary one where it has none."""
    ellipticity = CUSTOMARY_ELLIPTICITY_ERROR * np.hypot(curve.value, 0.3)
    customary = np.where(curve.is_velocity, CUSTOMARY_ERROR * curve.value, ellipticity)
    return np.where(np.isnan(curve.sigma), customary, curve.sigma)


def arrange(curve: Curve, block: int = BLOCK) -> tuple[Points, np.ndarray]:
    """The points, padded to a multiple of `block`, and the place among them of each point of `curve`."""
    branch = branches(curve)
    order = np.lexsort((curve.value, curve.frequency, branch))
    gap = np.diff(np.log(curve.frequency[order]), prepend=0.0)
    gap[np.diff(branch[order], prepend=-1) != 0] = 1e3
    roots, root = _roots(curve, block)
    points = Points(
        value=_padded(block, curve.value[order]),
        sigma=_padded(block, sigma_or_customary(curve)[order]),
        gap=_padded(block, gap),
        used=np.arange(len(_padded(block, order))) < len(order),
        known=_padded(block, curve.mode[order] != UNKNOWN_MODE),
        root=_padded(block, root[order]),
        kinds={
            str(kind): _padded(block, curve.kind[order] == kind) for kind in np.unique(curve.kind)
        },
        roots=roots,
    )
    return points, np.argsort(order)


def branches(curve: Curve) -> np.ndarray:
    """A number for each point, shared by those on one continuous curve, along which errors are correlated."""
    labels = np.column_stack([curve.kind, curve.wave, curve.mode.astype(str)])
    family = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    branch = family.copy()
    ends: list[int] = []
    for point in np.lexsort((curve.value, curve.frequency)):
        if curve.mode[point] != UNKNOWN_MODE:
            continue
        steps = {
            end: abs(np.log(abs(curve.value[point] / curve.value[end])))
            for end in ends
            if family[end] == family[point] and curve.frequency[end] < curve.frequency[point]
        }
        if steps and min(steps.values()) < _BRANCH_GAP:
            before = min(steps, key=steps.__getitem__)
            ends.remove(before)
            branch[point] = branch[before]
        else:
            branch[point] = branch.max() + 1
        ends.append(point)
    return branch


def _roots(curve: Curve, block: int) -> tuple[tuple[Roots, ...], np.ndarray]:
    """Points of one wave, mode and frequency share a root, so an ellipticity beside a velocity is free."""
    near, known = _near(curve), curve.mode != UNKNOWN_MODE
    groups: list[Roots] = []
    root = np.zeros(len(curve), int)
    for wave, is_known in sorted(set(zip(curve.wave.tolist(), known.tolist(), strict=True))):
        here = (curve.wave == wave) & (known == is_known)
        wanted = np.column_stack([curve.frequency, curve.mode if is_known else near])[here]
        _, first, place = np.unique(wanted, axis=0, return_index=True, return_inverse=True)
        root[here] = sum(len(group.omega) for group in groups) + place.ravel()
        omega, mode, start = (
            _padded(block, a[here][first]) for a in (2 * np.pi * curve.frequency, curve.mode, near)
        )
        measured = len(np.unique(place.ravel()[curve.kind[here] == "phase"])) == len(first)
        groups.append(Roots(omega, mode if is_known else None, start, wave, measured))
    return tuple(groups), root


def _near(curve: Curve) -> np.ndarray:
    """A phase velocity near each point's: its own, or that of the measured curve most like it."""
    near = np.where(curve.is_velocity, curve.value, 300.0)
    for point in np.flatnonzero(curve.kind != "phase"):
        alike = (curve.wave == curve.wave[point]) & (curve.mode == curve.mode[point])
        for others in (alike & (curve.kind == "phase"), curve.is_velocity):
            if others.any():
                distance = np.abs(np.log(curve.frequency[others] / curve.frequency[point]))
                near[point] = curve.value[others][np.argmin(distance)]
                break
    return near


def _padded(block: int, values: np.ndarray) -> np.ndarray:
    return np.pad(values, (0, -len(values) % block), mode="edge")
