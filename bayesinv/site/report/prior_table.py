"""The prior as a table of the report, so that what was chosen from the data is on record."""

from bayesinv.core.units import Units, number
from bayesinv.layered.space import AUTOMATIC, GroundPrior, PropertyPrior
from bayesinv.report.page import Table

_HEAD = ("Layer", "Prior for Vs", "for its base", "for Vp", "for density")


def prior_table(space: GroundPrior, units: Units) -> Table:
    """One row for each set of layers that share a prior. Water, if any, is layer 0."""
    rows = []
    first_solid = 0
    if space.water is not None:
        water = space.water
        depth = units.depth(float(water.thickness))
        vp = f"vp {number(units(water.vp))} {units.speed}"
        density = f"{number(float(water.density))} kg/m³"
        rows.append(["0", "water", depth, vp, density])
        first_solid = 1

    layers_by_prior: dict[tuple[str, ...], list[str]] = {}
    for layer in range(int(space.count)):
        cells = _layer_cells(space, layer, units)
        layers_by_prior.setdefault(cells, []).append(str(first_solid + layer))
    rows += [[", ".join(layers), *cells] for cells, layers in layers_by_prior.items()]
    return Table(_HEAD, rows)


def _layer_cells(space: GroundPrior, layer: int, units: Units) -> tuple[str, ...]:
    """The priors of one solid layer, in the order of the table's columns."""
    vs = _described(space.vs, layer, units)
    if space.increasing:
        vs += ", rising with depth"
    is_half_space = layer == int(space.count) - 1
    base = "half-space" if is_half_space else _described(space.base, layer, units)
    vp = _described(space.elastic, layer, units)
    density = _described(space.density, layer, units)
    return vs, base, vp, density


def _described(prior: PropertyPrior, layer: int, units: Units) -> str:
    """One property's prior in one layer, such as "vs 80–600 m/s"."""
    key = prior.rules[layer].key
    is_automatic = key == AUTOMATIC
    if key == "gardner":
        return "Gardner's rule"
    if is_automatic and prior.name == "vp":
        return "automatic: dry to saturated"

    name = prior.name if is_automatic else key
    bounds = [prior.low[layer], prior.high[layer]]
    if name in ("vs", "vp"):
        bounds, unit = units(bounds), units.speed
    elif name in ("thickness", "depth"):
        bounds, unit = units(bounds), units.length
    else:
        unit = "kg/m³" if name == "density" else ""
    low, high = map(number, bounds)
    span = low if low == high else f"{low}–{high}"
    text = f"{name} {span} {unit}".strip()
    return f"automatic: {text}" if is_automatic else text
