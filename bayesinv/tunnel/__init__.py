"""The rock around a tunnel, from guided waves along its wall."""

from bayesinv.tunnel.forward.modes import cut_off, group_velocity, phase_velocity
from bayesinv.tunnel.forward.simulation import simulate
from bayesinv.tunnel.inversion.invert import invert, window_model

__all__ = ["cut_off", "group_velocity", "invert", "phase_velocity", "simulate", "window_model"]
