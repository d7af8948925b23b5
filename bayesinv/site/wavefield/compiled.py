"""The likelihood's value and gradient in one compiled call, for the sampler's inner loop.

`likelihood.WavefieldLikelihood` defines the result, and this is tested against it. There each
evaluation is some hundred small array operations, which take longer than the waves' kernel and hold
Python's global lock, so that a second core gains little.

Complex arrays are in the layout of `lanes`. Traces and distances come in blocks of `WIDTH`, and are
padded with zeros.
"""

from typing import NamedTuple

import numpy as np

from bayesinv.core.kernels.lanes import compiled
from bayesinv.waves.wavefield.lanes import (
    WIDTH,
    conjugate,
    exponential,
    inlined,
    load,
    store,
    total,
)

_TINY = 1e-300


class Propagation(NamedTuple):
    """From the compliance at groups of wavenumbers to the motion at each trace.

    Attributes
    ----------
    rows
        The frequency of each group.
    weights
        Lanes of distances, on the axes (component, group, wavenumber, block).
    blocks
        How many blocks of distances are within reach at each frequency.
    component, distance
        Each trace's indices, of shape (gather, trace).
    """

    rows: np.ndarray
    weights: np.ndarray
    blocks: np.ndarray
    component: np.ndarray
    distance: np.ndarray


class Errors(NamedTuple):
    """The data and their error model, as in `likelihood.JointMisfit`.

    Attributes
    ----------
    data, weighted_data
        Lanes of traces, on the axes (frequency, gather, block). The second is precision · data.
    precision
        Lanes of its rows, on the axes (frequency, gather, column, block).
    used
        Mask of the columns that are not 0, of shape (frequency, gather, trace).
    strength
        Shape (frequency, gather).
    spectra
        The disturbances' a(f), of shape (frequency, family).
    patterns
        Their p, as lanes of traces on the axes (latent, gather, block).
    family
        Of each latent.
    """

    data: np.ndarray
    weighted_data: np.ndarray
    precision: np.ndarray
    used: np.ndarray
    strength: np.ndarray
    spectra: np.ndarray
    patterns: np.ndarray
    family: np.ndarray


@compiled
def settled_misfit(
    propagation: Propagation,
    errors: Errors,
    compliance: np.ndarray,
    derivatives: np.ndarray,
    latents: np.ndarray,
    covariance: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The cost after one Newton step of the disturbances' latents, with their prior.

    Parameters
    ----------
    compliance, derivatives
        As `waves.wavefield.compiled.fill_compliance` fills them, with one axis of parameters.
    latents, covariance
        Where the step begins, and the inverse of the curvature that it assumes.

    Returns
    -------
    The cost, and its gradients with respect to the ground's parameters and to the latents.
    """
    motion = np.zeros(errors.data.shape)
    by_motion = np.zeros(errors.data.shape)
    _propagate(propagation, compliance, motion)

    cost, by_latents = _fit(errors, motion, latents, by_motion)
    settled = latents.copy()
    for row in range(len(latents)):
        for column in range(len(latents)):
            settled[row] -= covariance[row, column] * by_latents[column]
    cost, by_latents = _fit(errors, motion, settled, by_motion)
    return cost, _propagate_back(propagation, derivatives, by_motion), by_latents


@inlined
def _propagate(propagation: Propagation, compliance: np.ndarray, motion: np.ndarray) -> None:
    """Fill `motion`, on the axes (frequency, gather, block)."""
    weights = propagation.weights
    at_distances = np.zeros((len(weights), len(motion), weights.shape[3], 2, WIDTH))
    for component in range(len(weights)):
        for group, row in enumerate(propagation.rows):
            for block in range(propagation.blocks[row]):
                summed = load(at_distances, (component, row, block))
                for node in range(WIDTH):
                    parts = compliance[component, group]
                    value = complex(parts[0, node], parts[1, node])
                    summed = summed + value * load(weights, (component, group, node, block))
                store(at_distances, (component, row, block), summed)

    gathers, traces = propagation.distance.shape
    for row in range(len(motion)):
        for gather in range(gathers):
            for trace in range(traces):
                component = propagation.component[gather, trace]
                distance = propagation.distance[gather, trace]
                for part in range(2):
                    value = at_distances[component, row, distance // WIDTH, part, distance % WIDTH]
                    motion[row, gather, trace // WIDTH, part, trace % WIDTH] = value


@inlined
def _propagate_back(
    propagation: Propagation, derivatives: np.ndarray, by_motion: np.ndarray
) -> np.ndarray:
    """The gradient of Re Σ `by_motion` · motion with respect to the ground's parameters."""
    weights = propagation.weights
    by_distance = np.zeros((len(weights), len(by_motion), weights.shape[3], 2, WIDTH))
    gathers, traces = propagation.distance.shape
    for row in range(len(by_motion)):
        for gather in range(gathers):
            for trace in range(traces):
                component = propagation.component[gather, trace]
                distance = propagation.distance[gather, trace]
                for part in range(2):
                    value = by_motion[row, gather, trace // WIDTH, part, trace % WIDTH]
                    by_distance[component, row, distance // WIDTH, part, distance % WIDTH] += value

    parameters = derivatives.shape[2]
    sums = np.zeros((parameters, 2, WIDTH))
    by_node = np.zeros((1, 2, WIDTH))
    for component in range(len(weights)):
        for group, row in enumerate(propagation.rows):
            for node in range(WIDTH):
                summed = 0.0 * load(by_distance, (component, row, 0))
                for block in range(propagation.blocks[row]):
                    weight = load(weights, (component, group, node, block))
                    summed = summed + weight * load(by_distance, (component, row, block))
                slope = total(summed)
                by_node[0, 0, node], by_node[0, 1, node] = slope.real, slope.imag
            by_group = load(by_node, (0,))
            for each in range(parameters):
                change = by_group * load(derivatives, (component, group, each))
                store(sums, (each,), load(sums, (each,)) + change)

    gradient = np.zeros(parameters)
    for each in range(parameters):
        gradient[each] = total(load(sums, (each,))).real
    return gradient


@compiled
def _fit(
    errors: Errors, motion: np.ndarray, latents: np.ndarray, by_motion: np.ndarray
) -> tuple[float, np.ndarray]:
    """The cost with the best source, and its gradient with respect to the latents.

    `by_motion` is filled, so that a change δ of the motion changes the cost by Re Σ by_motion · δ.
    """
    frequencies, gathers, blocks = motion.shape[:3]
    families = errors.spectra.shape[1]
    patterns = np.zeros((families, gathers, blocks, 2, WIDTH))
    for latent, family in enumerate(errors.family):
        for gather in range(gathers):
            for block in range(blocks):
                added = latents[latent] * load(errors.patterns, (latent, gather, block))
                place = family, gather, block
                store(patterns, place, load(patterns, place) + added)

    cost = 0.0
    by_pattern = np.zeros(patterns.shape)
    work = np.zeros((3, blocks, 2, WIDTH))
    for row in range(frequencies):
        for gather in range(gathers):
            if errors.strength[row, gather] > 0:
                cell = row, gather
                cost += _fit_one(errors, motion, patterns, cell, work, by_motion, by_pattern)

    gradient = latents.copy()
    for latent, family in enumerate(errors.family):
        cost += latents[latent] ** 2 / 2
        summed = 0.0 * load(patterns, (0, 0, 0))
        for gather in range(gathers):
            for block in range(blocks):
                pattern = load(errors.patterns, (latent, gather, block))
                summed = summed + pattern * load(by_pattern, (family, gather, block))
        gradient[latent] += total(summed).real
    return cost, gradient


@inlined
def _fit_one(
    errors: Errors,
    motion: np.ndarray,
    patterns: np.ndarray,
    cell: tuple[int, int],
    work: np.ndarray,
    by_motion: np.ndarray,
    by_pattern: np.ndarray,
) -> float:
    """The cost of one frequency of one gather. Its slopes go into the last two arrays."""
    row, gather = cell
    factor, disturbed, weighted = work[0], work[1], work[2]
    blocks, families = len(factor), len(patterns)
    for block in range(blocks):
        log_factor = errors.spectra[row, 0] * load(patterns, (0, gather, block))
        for family in range(1, families):
            pattern = load(patterns, (family, gather, block))
            log_factor = log_factor + errors.spectra[row, family] * pattern
        disturbance = exponential(log_factor)
        store(factor, (block,), disturbance)
        store(disturbed, (block,), disturbance * load(motion, (row, gather, block)))
        store(weighted, (block,), 0.0 * disturbance)

    for trace in range(errors.used.shape[2]):
        if errors.used[row, gather, trace]:
            parts = disturbed[trace // WIDTH]
            value = complex(parts[0, trace % WIDTH], parts[1, trace % WIDTH])
            for block in range(blocks):
                added = value * load(errors.precision, (row, gather, trace, block))
                store(weighted, (block,), load(weighted, (block,)) + added)

    norm, match = _TINY, 0j
    for block in range(blocks):
        mirrored = conjugate(load(disturbed, (block,)))
        norm += total(mirrored * load(weighted, (block,))).real
        match += total(mirrored * load(errors.weighted_data, (row, gather, block)))
    source = match * (1 / norm)

    square = 0.0
    for block in range(blocks):
        here = row, gather, block
        residual = load(errors.data, here) - source * load(disturbed, (block,))
        weighted_residual = load(errors.weighted_data, here) - source * load(weighted, (block,))
        square += total(conjugate(residual) * weighted_residual).real
        store(weighted, (block,), weighted_residual)

    slope = 2 * errors.strength[row, gather] / (1 + square)
    for block in range(blocks):
        by_disturbed = (-slope * source) * conjugate(load(weighted, (block,)))
        store(by_motion, (row, gather, block), by_disturbed * load(factor, (block,)))
        by_log_factor = by_disturbed * load(disturbed, (block,))
        for family in range(families):
            added = errors.spectra[row, family] * by_log_factor
            of_family = family, gather, block
            store(by_pattern, of_family, load(by_pattern, of_family) + added)
    return errors.strength[row, gather] * np.log1p(square)
