"""What a NumPyro model can tell this package's samplers, and how its trace is read.

Every device here is optional, and NumPyro's own samplers run a model that uses them as usual.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro import handlers
from numpyro.distributions import Normal, Unit
from numpyro.primitives import Messenger

Model = Callable[[], object]
# NumPyro's record of one site, and of every site by its name.
Site = dict[str, Any]
Trace = dict[str, Site]

# Keys of a site's `infer` dictionary.
ACTIVE = "active"
RESTRICTS_PRIOR = "restricts_prior"
# The key under which a site holds ln |d value / d unconstrained|, if it was set from coordinates.
LOG_JACOBIAN = "log_jacobian"
# The name and key of an offer of coordinates, the name of the latent z by which it is taken up,
# and the key that marks the latents that z replaces.
_OFFER = "sampler_coordinates"
_COORDINATES = "sampler_coordinates_z"
_REPLACED = "replaced_by_coordinates"

# NumPyro keeps one stack of handlers for all threads.
_TRACING = threading.RLock()


def restrict_prior(name: str, log_weight: Array) -> None:
    """Like `numpyro.factor`, but counted as part of the prior, which is then normalised anew."""
    unit = Unit(log_weight, validate_args=False)
    infer = {"is_auxiliary": True, RESTRICTS_PRIOR: True}
    numpyro.sample(name, unit, obs=jnp.empty((0,)), infer=infer)


def standard_normals(name: str, active: Array) -> Array:
    """A latent vector of which the model uses only the `active` entries.

    The other entries are not sampled. Models of several sizes can thus be padded to one shape,
    and share compiled code.
    """
    normals = Normal().expand(active.shape).to_event(1)
    return jnp.asarray(numpyro.sample(name, normals, infer={ACTIVE: active}))


class LogDensities(NamedTuple):
    """The parts of a model's joint log density, as scalars or with one entry for each point.

    Attributes
    ----------
    prior
        Of the latent sites, with their Jacobians and with `restriction`.
    likelihood
        Of the observed sites and the factors.
    restriction
        Of the `restrict_prior` sites.
    """

    prior: Any
    likelihood: Any
    restriction: Any


def trace_of(model: Model) -> Trace:
    """Run the model and record its sites. It is safe to call from several threads."""
    with _TRACING:
        return handlers.trace(model).get_trace()


def is_latent(site: Site) -> bool:
    """Whether the site is a random variable that is not observed."""
    return site["type"] == "sample" and not site["is_observed"]


def is_replaced(site: Site) -> bool:
    """Whether the site is a latent that `Reparametrised` has set from the sampler's coordinates."""
    return site["type"] == "sample" and _REPLACED in site["infer"]


def is_parameter(site: Site) -> bool:
    """Whether the site is one of the model's own latents, in whatever coordinates it is sampled."""
    return is_replaced(site) or (is_latent(site) and not site["name"].endswith(_COORDINATES))


def is_data(site: Site) -> bool:
    """Whether the site holds observed data. A factor is observed too, but holds none."""
    if site["type"] != "sample" or not site["is_observed"] or is_replaced(site):
        return False
    return np.size(site["value"]) > 0


def recorded_values(trace: Trace) -> dict[str, Array]:
    """The value of every latent and deterministic site."""
    return {
        name: site["value"]
        for name, site in trace.items()
        if is_parameter(site) or site["type"] == "deterministic"
    }


def log_densities(trace: Trace) -> LogDensities:
    """Sum the log densities of a trace's sites into prior and likelihood."""
    prior = likelihood = restriction = jnp.zeros(())
    for site in trace.values():
        if site["type"] != "sample":
            continue
        log_density = _log_density(site)
        if is_latent(site):
            if LOG_JACOBIAN in site:
                log_density += site[LOG_JACOBIAN]
            prior += log_density
        elif RESTRICTS_PRIOR in site["infer"]:
            restriction += log_density
        else:
            likelihood += log_density
    return LogDensities(prior + restriction, likelihood, restriction)


def _log_density(site: Site) -> Array:
    if ACTIVE in site["infer"]:
        every_entry = site["fn"].base_dist.log_prob(site["value"])
        terms = jnp.where(site["infer"][ACTIVE], every_entry, 0.0)
    else:
        terms = site["fn"].log_prob(site["value"])
    if site["scale"] is not None:
        terms = terms * site["scale"]
    return jnp.sum(terms)


class SamplerCoordinates(Protocol):
    """Coordinates z in which one optimum of a posterior is close to a standard normal.

    They are for a posterior that tempering from the prior cannot find, such as one cycle of an
    echo. A model passes them to `offer_coordinates`. They change where the samplers look, and
    leave the model as it is.
    """

    @property
    def active(self) -> Any:
        """A mask of the entries of z that are in use. The others are passed as zero."""

    def __call__(self, z: Array) -> tuple[dict[str, Array], Array]:
        """The values of the latent sites at z, and ln |det ∂(those values)/∂z|."""


def offer_coordinates(coordinates: SamplerCoordinates) -> None:
    """Offer coordinates for some latent sites that follow. It adds nothing to the density.

    The offer is a site, so it still holds when the model is called inside another.
    """
    unit = Unit(0.0, validate_args=False)
    infer = {"is_auxiliary": True, _OFFER: coordinates}
    numpyro.sample(_OFFER, unit, obs=jnp.empty((0,)), infer=infer)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reparametrised:
    """A model with the same posterior and evidence as another, in the coordinates that it offers.

    The latents θ that an offer covers are replaced by one standard normal z. Their prior joins the
    likelihood, together with the factor

        |det ∂θ/∂z| / N(z; 0, I).

    Tempering then starts from the Gaussian about the optimum, in place of their prior. Other
    latents stay as they are, and so does a model that makes no offer. A `restrict_prior` site
    after an offer counts as a plain factor, so it is not normalised.
    """

    model: Model

    def __call__(self) -> None:
        with _AcceptOffers():
            self.model()


class _AcceptOffers(Messenger):
    """The NumPyro handler behind `Reparametrised`."""

    def __init__(self) -> None:
        super().__init__()
        self._latents: dict[str, Array] = {}

    def process_message(self, site: Site) -> None:
        if site["type"] != "sample":
            return
        if _OFFER in site["infer"]:
            self._accept(site)
        elif site["name"] in self._latents and not site["is_observed"]:
            site["value"] = self._latents[site["name"]]
            site["is_observed"] = True
            site["infer"] = site["infer"] | {_REPLACED: True}
        elif self._latents:
            site["infer"].pop(RESTRICTS_PRIOR, None)

    def _accept(self, offer: Site) -> None:
        coordinates = offer["infer"][_OFFER]
        active = coordinates.active
        z = jnp.where(active, standard_normals(_COORDINATES, active), 0)
        latents, log_jacobian = coordinates(z)
        # NumPyro's `scope` gives the latents the prefix that it gave the offer.
        prefix = offer["name"].removesuffix(_OFFER)
        self._latents |= {prefix + name: value for name, value in latents.items()}
        log_normal = -(z @ z + jnp.sum(active) * np.log(2 * np.pi)) / 2
        offer["fn"] = Unit(log_jacobian - log_normal, validate_args=False)
