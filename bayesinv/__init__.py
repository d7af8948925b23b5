"""From seismic records to layered ground, with uncertainty that can be trusted."""

__version__ = "0.1.0"
