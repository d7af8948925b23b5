"""Two kinds of NumPyro site that this layer treats specially, and that any other sampler runs as usual."""

import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.distributions import Normal, Unit

ACTIVE, RESTRICTS_PRIOR = "active", "restricts_prior"


def restrict_prior(name: str, log_weight: Array) -> None:
    """Like `numpyro.factor`, but counted as part of the prior, which is then normalised anew."""
    unit = Unit(log_weight, validate_args=False)
    numpyro.sample(
        name, unit, obs=jnp.empty((0,)), infer={"is_auxiliary": True, RESTRICTS_PRIOR: True}
    )


def standard_normals(name: str, active: Array) -> Array:
    """A latent vector of which the model uses only the `active` entries. The rest are not sampled."""
    normals = Normal().expand(active.shape).to_event(1)
    return jnp.asarray(numpyro.sample(name, normals, infer={ACTIVE: active}))
