"""From seismic records to layered ground, with uncertainty that can be trusted."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from bayesinv.core.version import __version__ as __version__

# Each name is imported when first used, so that `bayesinv --help` need not wait for JAX.
_HOMES = {
    "Analysis": "inference.analysis",
    "Description": "inference.description",
    "SamplerSettings": "inference.settings",
    "analyse": "inference.analysis",
    "Curve": "core.curve",
    "Ground": "core.ground",
    "InputError": "core.messages",
    "Prior": "core.prior",
    "Record": "core.record",
    "campaign": "site.campaign.campaign",
    "demo": "cli.demos",
    "design": "survey.planning.design",
    "ellipticity": "waves.curves",
    "forward": "site.forward.curves",
    "group_velocity": "waves.curves",
    "invert": "site.inversion.invert",
    "layered_model": "layered.model",
    "load": "report.saved",
    "locate": "location.inversion.locate",
    "masw": "site.masw",
    "phase_velocity": "waves.curves",
    "pick": "site.measure.picks",
    "read_curves": "io.curves.reading",
    "sample": "inference.run",
    "section": "site.line.section",
    "seismograms": "waves.seismograms",
    "simulate": "survey.forward.simulation",
    "source_model": "location.inversion.locate",
}
_PACKAGES = ("seabed", "sounding", "tunnel")
__all__ = [*_HOMES, *_PACKAGES]

if TYPE_CHECKING:
    from bayesinv.cli.demos import demo as demo
    from bayesinv.core.curve import Curve as Curve
    from bayesinv.core.ground import Ground as Ground
    from bayesinv.core.messages import InputError as InputError
    from bayesinv.core.prior import Prior as Prior
    from bayesinv.core.record import Record as Record
    from bayesinv.inference.run import sample as sample
    from bayesinv.io.curves.reading import read_curves as read_curves
    from bayesinv.layered.model import layered_model as layered_model
    from bayesinv.location.inversion.locate import locate as locate
    from bayesinv.location.inversion.locate import source_model as source_model
    from bayesinv.report.saved import load as load
    from bayesinv.site.campaign.campaign import campaign as campaign
    from bayesinv.site.forward.curves import forward as forward
    from bayesinv.site.inversion.invert import invert as invert
    from bayesinv.site.line.section import section as section
    from bayesinv.site.masw import masw as masw
    from bayesinv.site.measure.picks import pick as pick
    from bayesinv.survey.forward.simulation import simulate as simulate
    from bayesinv.survey.planning.design import design as design
    from bayesinv.waves.curves import ellipticity as ellipticity
    from bayesinv.waves.curves import group_velocity as group_velocity
    from bayesinv.waves.curves import phase_velocity as phase_velocity
    from bayesinv.waves.seismograms import seismograms as seismograms

# Arrays that a script makes before its first call here must be in double precision too.
if "jax" in sys.modules:
    importlib.import_module("bayesinv.core.jax_setup")
else:
    os.environ["JAX_ENABLE_X64"] = "1"


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"bayesinv.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesinv' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayesinv.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
