"""Microseismic sounding: the intensity of ambient noise along a profile, corrected for relief."""

from bayesinv.sounding.forward.intensity import intensity, mean_intensity
from bayesinv.sounding.inversion.invert import invert

__all__ = ["intensity", "invert", "mean_intensity"]
