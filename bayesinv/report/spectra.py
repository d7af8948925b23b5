"""The S-transform's spectrum and group velocity, with measured and fitted curves."""

from collections.abc import Mapping

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.units import Units
from bayesinv.processing.dispersion.stransform.spectra import SlantSpectra
from bayesinv.report.page import Plot
from bayesinv.report.style import BLUE, GREY, VERMILION, panels


def spectra_plot(
    spectra: SlantSpectra,
    group: Curve,
    phase: Curve,
    units: Units,
    fitted: Mapping[str, np.ndarray] | None = None,
) -> Plot:
    """`fitted` has the 5 %, 50 % and 95 % curves of "phase" and "group" velocity, at the spectra's frequencies."""
    figure, (left, right) = panels(2, height=3.8)
    power = spectra.power / spectra.power.max(axis=1, keepdims=True)
    mesh = left.pcolormesh(
        spectra.frequency, units(spectra.velocity), power.T, cmap="Greys", vmin=0, vmax=1.3
    )
    figure.colorbar(
        mesh,
        label="P, over its greatest at each frequency",
        boundaries=np.linspace(0, 1, 101),
        ticks=[0, 0.5, 1],
    )
    ridge = spectra.group[np.arange(len(power)), power.argmax(axis=1)]
    right.plot(spectra.frequency, units(ridge), color=GREY, label="U on the ridge of P")
    for ax, curve, kind in ((left, phase, "phase"), (right, group, "group")):
        ax.errorbar(
            curve.frequency,
            units(curve.value),
            units(curve.sigma),
            fmt="o",
            color=VERMILION,
            ms=3,
            label="local",
        )
        if fitted:
            low, middle, high = units(fitted[kind])
            ax.fill_between(spectra.frequency, low, high, color=BLUE, alpha=0.3, linewidth=0)
            ax.plot(spectra.frequency, middle, color=BLUE, linewidth=1, label="posterior, 90 %")
        ax.set(xlabel="Frequency (Hz)", ylabel=f"{kind.capitalize()} velocity ({units.speed})")
    right.legend()
    return Plot(
        figure,
        "The S-transform's spectrum P(f, k), and its group velocity U(f, k). U is an average over the whole way from "
        "the source, and needs the time zero. The local velocities are from the differences between traces.",
    )
