"""The ground's motion at every trace, and its derivatives."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.layered.soil import reference_frequency
from bayesinv.site.wavefield.compiled import Propagation
from bayesinv.site.wavefield.ground import as_layers
from bayesinv.site.wavefield.observations import Observations
from bayesinv.waves.wavefield.compliance import surface_compliance
from bayesinv.waves.wavefield.grid import (
    P_DAMPING_SHARE,
    LinearisedCompliance,
    WavenumberGrid,
    reach,
)
from bayesinv.waves.wavefield.lanes import WIDTH, in_blocks

# A frequency of a gather is fitted only if this many of its traces are within the grid's reach.
_MIN_TRACES_IN_REACH = 4
# Motion is for a force of this many N, which brings it near 1.
_FORCE = 1e9


@dataclass(frozen=True, eq=False)
class Response:
    """From the parameters of `ground.as_layers` to motion on the axes (frequency, gather, trace).

    Attributes
    ----------
    in_reach
        Mask of the observations that the grid can give. The others lie so many wavelengths from
        the source that lateral change would decide their phase.
    """

    grid: WavenumberGrid
    in_reach: np.ndarray
    _column: np.ndarray  # of each trace, among the motions of all components and distances

    @classmethod
    def of(cls, observations: Observations, last_pole: np.ndarray) -> "Response":
        """For grounds with no surface wave beyond `last_pole`, in rad/m at each frequency."""
        distance, index = observations.distances
        frequency = observations.frequency
        grid = WavenumberGrid.of(
            frequency,
            distance,
            last_pole,
            reference_frequency(frequency),
            radial=observations.has_radial,
        )
        in_reach = observations.present & (distance[index] <= reach(last_pole)[:, None, None])
        in_reach &= in_reach.sum(axis=-1, keepdims=True) >= _MIN_TRACES_IN_REACH
        return cls(grid, in_reach, observations.component * len(distance) + index)

    def at_frequencies(self, rows: slice) -> "Response":
        """The response at some of its frequencies."""
        return Response(self.grid.at_frequencies(rows), self.in_reach[rows], self._column)

    def motion(self, parameters: np.ndarray) -> np.ndarray:
        """By the compiled kernel."""
        return self._at_traces(self.grid.motion(self.grid.compliance(as_layers(parameters))))

    def traced_motion(self, parameters: Array) -> Array:
        """The same in JAX, which can differentiate it, and is many times slower."""
        layers, grid = as_layers(parameters), self.grid  # type: ignore[arg-type]
        dispersion = layers.damping[:, None, None] * grid.log_dispersion[:, None]
        compliance = surface_compliance(
            layers.thickness,
            layers.vs[:, None, None] * jnp.exp(dispersion),
            layers.vp[:, None, None] * jnp.exp(P_DAMPING_SHARE * dispersion),
            layers.density[:, None, None],
            grid.omega[:, None],
            grid.wavenumber,
        )
        return self._at_traces(grid.motion(jnp.stack(compliance[: len(grid.weights)])))  # type: ignore[arg-type,return-value]

    def linearised(self, parameters: np.ndarray) -> "LinearisedResponse":
        """The motion, ready to give its derivatives."""
        compliance = self.grid.linearised(as_layers(parameters))
        motion = self._at_traces(self.grid.motion(compliance.values))
        return LinearisedResponse(self, motion, compliance)

    def _at_traces(self, motion: np.ndarray) -> np.ndarray:
        """From the axes (component, frequency, distance, …) to (frequency, gather, trace, …)."""
        by_frequency = motion.swapaxes(0, 1)
        columns = by_frequency.reshape(len(by_frequency), -1, *motion.shape[3:])
        return (_FORCE * columns).take(self._column, axis=1)

    @cached_property
    def propagation(self) -> Propagation:
        """The same step from compliance to traces, for the compiled likelihood."""
        rows, weights = self.grid.grouped_weights()
        component, distance = np.divmod(self._column, weights.shape[-1])
        farthest = np.max(self.in_reach * distance, axis=(1, 2))
        blocks = farthest // WIDTH + 1
        return Propagation(rows, in_blocks(_FORCE * weights), blocks, component, distance)


@dataclass(frozen=True, eq=False)
class LinearisedResponse:
    """A ground's motion, and the derivatives of its compliance with respect to the parameters."""

    response: Response
    motion: np.ndarray
    _compliance: LinearisedCompliance

    def jacobian(self, chain: np.ndarray) -> np.ndarray:
        """∂motion/∂x along a last axis, given `chain` = ∂parameters/∂x."""
        weights = self.response.grid.weights
        return self.response._at_traces(weights.swapaxes(-1, -2) @ self._compliance.jacobian(chain))
