"""What `layered_model` costs a NumPyro user: compiling its gradient, and steps of NUTS.

Usage: python benchmarks/gradients.py
"""

import time

import jax
from common import ROOT
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import potential_energy

import bayesinv
from bayesinv.inference.target import Target

LAYERS = 3
NUTS_STEPS = 60


def main():
    jax.config.update("jax_enable_compilation_cache", False)
    (curve,), _ = bayesinv.read_curves(ROOT / "data/curve.csv")
    model = bayesinv.layered_model(curve, bayesinv.Prior(), LAYERS)
    # The kernels are compiled once for each installation, which is not timed.
    latents = {name: jax.numpy.zeros(shape) for name, shape in Target(model).shapes}
    jax.clear_caches()

    began = time.perf_counter()
    with_gradient = jax.jit(jax.value_and_grad(lambda z: potential_energy(model, (), {}, z)))
    jax.block_until_ready(with_gradient(latents))
    print(f"tracing and compiling the value and gradient: {time.perf_counter() - began:.1f} s")

    began = time.perf_counter()
    half = NUTS_STEPS // 2
    mcmc = MCMC(NUTS(model), num_warmup=half, num_samples=half, progress_bar=False)
    mcmc.run(jax.random.key(0))
    jax.block_until_ready(mcmc.get_samples())
    print(f"{NUTS_STEPS} steps of NUTS, with compiling: {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
