"""Seabed layers from the reflection spectra of a chirp."""

from bayesinv.core.pings import Chirp, Pings
from bayesinv.seabed.forward.reflection import reflection
from bayesinv.seabed.forward.simulation import simulate
from bayesinv.seabed.inversion.invert import invert, ping_model
from bayesinv.seabed.model.prior import Prior

__all__ = ["Chirp", "Pings", "Prior", "invert", "ping_model", "reflection", "simulate"]
