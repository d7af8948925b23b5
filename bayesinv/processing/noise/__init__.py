"""Ambient noise: from a channel's samples to band powers, their ratios, and H/V curves.

`windows` cuts a record on a grid of clock times, `glitches` rejects or repairs each window, and
`spectra` gives its power in each band. `ratios` compares channels over the windows that they share,
and `hv` does so for the horizontals and the vertical of one station.
"""
