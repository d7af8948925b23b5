"""The one path from a NumPyro model to its summary, its Laplace comparison and its ArviZ tree."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.units import Units, quantity
from bayesinv.inference import report
from bayesinv.inference.description import MAX_SUMMARISED, Describe, Description, description_of
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.groups import data_groups, labelled_group
from bayesinv.inference.parameters import (
    LaplaceVerdict,
    Parameters,
    compare_with_laplace,
    varies,
)
from bayesinv.inference.pooling import Pooling, take_rows
from bayesinv.inference.posterior import ModelComparison
from bayesinv.inference.predictive import ResidualCheck, draw_prior_values, predict
from bayesinv.inference.samplers.run import compare_models
from bayesinv.inference.settings import SamplerSettings, Stream, random_stream
from bayesinv.inference.sites import Model
from bayesinv.inference.target import Values
from bayesinv.io.output.netcdf import as_tree, write_posterior
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

# Enough for a smooth histogram of the prior beside the posterior.
_PRIOR_DRAWS = 2048
# The residuals are checked at about this many draws of each run.
_CHECKED_DRAWS = 32

_NO_DATA = Notice(
    "no-observed-site",
    "The model has no observed site, so there is no leave-one-out or predictive check. Give its "
    "data as numpyro.sample(name, distribution, obs=data).",
    warning=False,
)


def analyse(
    model: Callable[..., object]
    | Sequence[Callable[..., object]]
    | Mapping[Any, Callable[..., object]],
    *model_args: object,
    model_kwargs: Mapping[str, object] | None = None,
    settings: SamplerSettings | None = None,
    method: str | None = None,
    seed: int | None = None,
    effort: float | None = None,
    description: Description | Describe | None = None,
    progress: Progress | None = None,
) -> "Analysis":
    """Sample a NumPyro model, diagnose the draws, and set Laplace errors beside the sampled ones.

    Parameters
    ----------
    model
        Any NumPyro model whose latents are continuous and have proper priors. A list or a
        dictionary gives rival models of the same data, which are compared by their evidence.
    model_args, model_kwargs
        Passed to every model, as NumPyro's `MCMC.run` would.
    settings
        How to sample.
    method, seed, effort
        Each replaces that field of `settings`. The defaults are "auto", 0 and 1.
    description
        What to report, or a function that gives it for each rival. By default it is the model's
        own `describe()`, or else every latent and deterministic site.
    progress
        Called with a stage's name and the share of the work done.

    Raises
    ------
    InputError
        If a latent is discrete or improper, or if no prior can give the data.

    Examples
    --------
    >>> analysis = bayesinv.analyse(model, x, y)
    >>> analysis.laplace.holds, analysis.summary["parameters"]
    >>> arviz.loo(analysis.to_arviz())
    """
    given: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}
    changes = {name: value for name, value in given.items() if value is not None}
    settings = replace(settings or SamplerSettings(), **changes)

    rivals = _named_models(model)
    if model_args or model_kwargs:
        keywords = model_kwargs or {}
        rivals = {name: partial(each, *model_args, **keywords) for name, each in rivals.items()}
    comparison = compare_models(rivals, settings, progress)
    if progress:
        progress("Summing up", 1.0)
    return Analysis.of(comparison, settings, description)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """What `analyse` returns, and what every inverting method's result holds as `analysis`.

    Like any result it has `summary`, `converged`, `warnings`, `plot` and `save`. Unless stated,
    an attribute concerns the most probable model. The costly ones are computed when first used.

    Attributes
    ----------
    comparison
        Every rival's own draws and evidence.
    settings
        How they were sampled.
    description
        What is reported.
    draws
        Every latent and deterministic site, with the axes (run, draw, …).
    pooled_sites, pooled
        The sites and the reported variables over all the rivals, each rival in proportion to its
        probability, with the same axes. They hold what the rivals have in common.
    pooling
        Which rival each pooled draw comes from.
    diagnostics
        R-hat and effective sample size of the worst quantity, and whether the sampler converged.
    """

    _title = "Posterior analysis"
    comparison: ModelComparison
    settings: SamplerSettings
    description: Description
    draws: Values
    pooled_sites: Values
    pooled: Values
    pooling: Pooling
    diagnostics: Diagnostics
    _sample_stats: Values
    _describe: Description | Describe | None

    @classmethod
    def of(
        cls,
        comparison: ModelComparison,
        settings: SamplerSettings,
        description: Description | Describe | None = None,
    ) -> "Analysis":
        """The analysis of models that have been sampled already, by whatever sampler."""
        best = comparison.best
        described = description_of(best.target, description)
        optima = Pooling.of(
            comparison.only(comparison.best_name), random_stream(settings, Stream.OPTIMA)
        )
        draws = optima.sites()

        pooling = optima
        if len(comparison.model_probabilities) > 1:
            pooling = Pooling.of(comparison, random_stream(settings, Stream.RIVALS))
        site_parts, variable_parts = [], []
        for posterior, taken in pooling.shares():
            if posterior is best and len(optima.comparison.posteriors) == 1:
                sites = take_rows(draws, taken)  # no need to run the model again
            else:
                sites = posterior.target.values(posterior.rows[taken])
            site_parts.append(sites)
            variable_parts.append(description_of(posterior.target, description).variables(sites))
        pooled = pooling.join(variable_parts)

        monitored = list(_summarised(described, draws, best.target.structure.latent).values())
        if described.pooled is not None:
            pooled = {name: pooled[name] for name in described.pooled}
            monitored += described.scalars(pooled, draw_axes=2).values()
        diagnostics = Diagnostics.of(comparison, np.stack(monitored, axis=-1))

        notices = diagnostics.notices("Try effort=4.")
        if not best.target.structure.observed:
            notices.append(_NO_DATA)
        return cls(
            comparison=comparison,
            settings=settings,
            description=described,
            draws=draws,
            pooled_sites=pooling.join(site_parts),
            pooled=pooled,
            pooling=pooling,
            diagnostics=diagnostics,
            notices=tuple(notices),
            _sample_stats=optima.stats(),
            _describe=description,
            _sources=(),
            _settings=asdict(settings),
        )

    @property
    def converged(self) -> bool:
        """False if the sampler's draws cannot be trusted."""
        return self.diagnostics.converged

    @property
    def model(self) -> Any:
        """The most probable model."""
        return self.comparison.best.target.source

    @property
    def probabilities(self) -> dict[Any, float]:
        """Of each rival, by its key in the dictionary given or its index in the list."""
        return self.comparison.model_probabilities

    @property
    def log_evidence(self) -> float:
        """The natural log of the marginal likelihood, over all the rivals."""
        return self.comparison.log_evidence

    def rival(self, name: Hashable) -> "Analysis":
        """The analysis of one rival alone. The sampler refines only those that are probable."""
        comparison = self.comparison.only(name)
        if not any(comparison.posteriors):
            pairs = zip(self.comparison.names, self.comparison.posteriors, strict=True)
            sampled = list(dict.fromkeys(each for each, posterior in pairs if posterior))
            raise InputError(f"No rival named {name!r} has a posterior. Choose from {sampled}.")
        return Analysis.of(comparison, self.settings, self._describe)

    @cached_property
    def prior(self) -> Values:
        """Every latent and deterministic site under the prior, along one axis."""
        rng = random_stream(self.settings, Stream.PRIOR)
        return draw_prior_values(self.comparison.best.target, rng, _PRIOR_DRAWS)

    @cached_property
    def parameters(self) -> Parameters:
        """The reported scalars, with their conditional, Laplace and sampled errors."""
        best, description = self.comparison.best, self.description
        latent_names = best.target.structure.latent
        sampled = _summarised(description, self.draws, latent_names)
        free = description.free
        if free is None:
            latents = description.scalars({name: self.draws[name] for name in latent_names}, 2)
            free = [name for name in latents if name in sampled and varies(sampled[name])]
            if len(free) < best.target.size:
                free = []  # the reported scalars leave some latents out, so they fix nothing
        rng = random_stream(self.settings, Stream.LAPLACE)
        return compare_with_laplace(best, sampled, self.scalars, free, rng)

    def scalars(self, sites: Values) -> Values:
        """The reported scalars, from draws of the sites along one axis, such as `prior`."""
        return self.description.scalars(self.description.variables(sites), draw_axes=1)

    @cached_property
    def laplace(self) -> LaplaceVerdict:
        """Whether the Laplace approximation `holds`, and the `verdict` in words."""
        if self.diagnostics.r_hat is None:
            return self.diagnostics.importance_verdict()
        return self.parameters.verdict(self.description.judged)

    @cached_property
    def residuals(self) -> ResidualCheck | None:
        """The check of the residuals; None unless the model has `standard_residuals(sites)`."""
        if not hasattr(self.model, "standard_residuals"):
            return None
        thinned = {
            name: np.concatenate(value[:, :: max(value.shape[1] // _CHECKED_DRAWS, 1)])
            for name, value in self.draws.items()
        }
        return ResidualCheck.of(self.model.standard_residuals(thinned))

    def shared_summary(self) -> dict[str, Any]:
        """The keys of summary.json that every inverting method writes."""
        parameters = self.parameters
        return {
            "diagnostics": self.diagnostics.summary(),
            "laplace": self.laplace._asdict() | {"conditional_sd_before_cap": parameters.capped},
            "parameters": {name: parameters.summary(name) for name in parameters.varying},
            **({"residuals": self.residuals.summary()} if self.residuals else {}),
        }

    @cached_property
    def posterior(self) -> "DataTree":
        """The content of posterior.nc: ArviZ's groups, as an xarray tree."""
        if len(self.probabilities) == 1:
            return self.tree()
        ensemble = labelled_group(self.pooled, self.description)
        ensemble["rival"] = ("chain", "draw"), self.pooling.source
        return self.tree(ensemble=ensemble)

    def tree(self, **more_groups: "Dataset") -> "DataTree":
        """ArviZ's groups with some of the caller's own. Variables that never vary are left out."""
        return as_tree(self._groups | more_groups)

    def to_arviz(self) -> Any:
        """`posterior` in the form that the installed ArviZ takes.

        ArviZ 1 takes the tree itself, and 0.23 an `InferenceData`.
        """
        import arviz

        if arviz.__version__.startswith("0."):
            return arviz.from_datatree(self.posterior)
        return self.posterior

    @cached_property
    def _groups(self) -> dict[str, "Dataset"]:
        description = self.description
        variables = description.variables(self.draws)
        names = [name for name, array in variables.items() if _is_worth_storing(array)]
        prior = description.variables({name: value[None] for name, value in self.prior.items()})
        stride = description.predictive_stride
        thinned = {name: value[:, ::stride] for name, value in self.draws.items()}
        predictions = predict(self.comparison.best.target, thinned, self.settings.seed)
        return {
            "posterior": labelled_group({name: variables[name] for name in names}, description),
            "prior": labelled_group({name: prior[name] for name in names}, description),
            **data_groups(predictions, description),
            "sample_stats": labelled_group(self._sample_stats, Description()),
        }

    def _figures(self) -> dict[str, Any]:
        figures = self.shared_summary() | {"log_evidence": self.log_evidence}
        if len(self.probabilities) == 1:
            return figures
        pooled = _summarised(replace(self.description, derive=None), self.pooled, ())
        return figures | {
            "models": self.probabilities,
            "pooled": {name: quantity(draws) for name, draws in pooled.items()},
        }

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        lines = report.rival_lines(self.comparison)
        lines += report.parameter_lines(self.parameters)
        shown = self.comparison.only(self.comparison.best_name)
        return [
            *lines,
            ("Log evidence", f"{shown.log_evidence:.2f}"),
            ("Laplace", self.laplace.verdict),
            ("Sampler", self.diagnostics.line()),
        ]

    def _sections(self, units: Units) -> list[Section]:
        parameters = self.parameters
        labels = report.plain_labels(parameters.varying, self.description)
        drawn = {name: labels[name] for name in parameters.conditional_sd if name in labels}
        prior_plot = report.prior_posterior_plot(parameters, self.scalars(self.prior), labels)
        return [
            *report.rival_sections(self.comparison),
            report.laplace_section(self.laplace.verdict, parameters, labels, drawn or labels),
            Section("Prior and posterior", [prior_plot]),
            *report.predictive_sections(self._groups),
        ]

    def _sketch(self) -> Sketch:
        return report.errors_sketch(self.parameters)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")


def _named_models(given: object) -> dict[Hashable, Model]:
    """One model, a list of them or a dictionary of them, as a dictionary."""
    if isinstance(given, Mapping):
        models = dict(given)
    elif isinstance(given, Sequence) and not callable(given):
        models = dict(enumerate(given))
    else:
        models = {0: given}
    if not models or not all(map(callable, models.values())):
        raise InputError(
            "analyse needs a NumPyro model, which is a function, or a list or dictionary of them. "
            "Pass the function itself, without calling it."
        )
    return models


def _summarised(description: Description, sites: Values, latent_names: Sequence[str]) -> Values:
    """The scalars that get a summary, from sites with the axes (run, draw, …).

    They are real, finite in every draw, and not part of a large derived array.
    """
    variables = {
        name: array.astype(float)
        for name, array in description.variables(sites).items()
        if np.isrealobj(array) and (name in latent_names or array[0, 0].size <= MAX_SUMMARISED)
    }
    scalars = description.scalars(variables, draw_axes=2)
    return {name: draws for name, draws in scalars.items() if np.isfinite(draws).all()}


def _is_worth_storing(array: np.ndarray) -> bool:
    """False for an empty or fixed variable, on which ArviZ's diagnostics divide by zero."""
    return array.size > 0 and not np.allclose(array, array[0, 0], rtol=1e-9, atol=0)
