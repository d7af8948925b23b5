"""The values that pass between folders, checked once on the way in, and small shared tools.

The values are `Record`, `Pings`, `Curve`, `Ground`, `Prior` and `Line`, all in SI units. The tools
are errors and notices, units for display, threads, and the set-up of JAX. This folder imports no
other folder of the package.
"""
