"""The prior in words, so that what was chosen from the data is on record."""

from bayesinv.core.units import Units, number
from bayesinv.layered.space import AUTOMATIC, GroundPrior, Property
from bayesinv.report.page import Table


def prior_table(space: GroundPrior, units: Units) -> Table:
    """One row for each run of layers that share a prior."""
    count, first = int(space.count), int(space.water is not None)
    rows: dict[tuple[str, ...], list[int]] = {}
    for layer in range(count):
        base = _bounds(space.base, layer, units) if layer < count - 1 else "half-space"
        vs = _bounds(space.vs, layer, units) + (", rising with depth" if space.increasing else "")
        cells = (
            vs,
            base,
            _bounds(space.elastic, layer, units),
            _bounds(space.density, layer, units),
        )
        rows.setdefault(cells, []).append(first + layer)
    body = [[", ".join(map(str, layers)), *cells] for cells, layers in rows.items()]
    if space.water is not None:
        water = space.water
        vp = f"vp {number(units(water.vp))} {units.speed}"
        body.insert(
            0,
            [
                "0",
                "water",
                units.depth(float(water.thickness)),
                vp,
                f"{number(float(water.density))} kg/m³",
            ],
        )
    return Table(["Layer", "Prior for Vs", "for its base", "for Vp", "for density"], body)


def _bounds(given: Property, layer: int, units: Units) -> str:
    key, ends = given.rules[layer].key, (given.low[layer], given.high[layer])
    if key == "gardner":
        return "Gardner's rule"
    if key == AUTOMATIC and given.name == "vp":
        return "automatic: dry to saturated"
    name = given.name if key == AUTOMATIC else key
    unit = {
        "vs": units.speed,
        "vp": units.speed,
        "thickness": units.length,
        "depth": units.length,
    }.get(name)
    span = "–".join(dict.fromkeys(number(units(end) if unit else end) for end in ends))
    text = f"{name} {span} {unit or ('kg/m³' if name == 'density' else '')}".strip()
    return f"automatic: {text}" if key == AUTOMATIC else text
