"""Inner loops that Numba compiles to vector instructions, and that JAX can call.

XLA runs a loop over layers or points as many small operations, each through memory. A kernel keeps
its state in registers, and is several times quicker. Its arithmetic is still written once, in JAX.

- `lanes` turns a JAX function of plain numbers into vector instructions for a Numba loop.
- `handler` wraps such a loop as a function that XLA can call.
- `calls` is JAX's side of that. It loads without Numba.
- `stored` keeps whole traced programs, with the names of their kernels, between runs.
"""

# A kernel works on this many numbers at once: one AVX-512 register, or two of AVX2, whose
# instructions can then overlap.
WIDTH = 8
# Programs are stored if this environment variable is 1, which the command line makes its default.
STORE_PROGRAMS = "BAYESINV_STORE_PROGRAMS"
