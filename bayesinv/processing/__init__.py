"""Signal processing that knows no method. It imports only `bayesinv.core`.

`cleaning` turns raw records into screened, stacked gathers, and `dispersion` measures velocities
in them. Both build on `envelope` (power against time), `spectra` (the blow's spectrum at each
channel) and `spread` (what a set of offsets can resolve).
"""
