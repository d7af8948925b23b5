"""The geometry and sample rate that the free text above a table of traces states."""

import re

from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import UNITS

_REVERSE = re.compile(r"revers|backward", re.IGNORECASE)


def stated_in(preamble: str, name: str, notes: Notes) -> dict[str, float]:
    """The "spacing", "offset" and "rate" in SI, each only if it is stated once and with its unit."""
    stated = {}
    for key, label, dimension in (
        (
            "spacing",
            r"(?:receiver|geophone|channel|trace)[ _](?:spacing|interval)|spacing|dx",
            "length",
        ),
        ("offset", r"(?:source|shot|near|nearest|minimum)[ _]offset|offset|x1", "length"),
        ("rate", r"(?:sampl(?:e|ing)|measurement)[ _](?:rate|frequency)|fs", "frequency"),
        ("interval", r"sampl(?:e|ing)[ _](?:interval|period)|dt", "time"),
    ):
        # The label opens its phrase, so "shot spacing" and "maximum offset" are not taken.
        pattern = (
            rf"(?:^|[|;,:#\t]) ?(?:{label}) ?(?:[(\[](\w+)[)\]])?[ :=;,\t]{{1,9}}"
            r"([0-9]{1,9}(?:[.,][0-9]{1,9})?) ?([^\W\d]*) ?(?=$|[|;\t]|[.,](?:\s|$|,))"
        )
        values = set()
        for before, number, after in re.findall(
            pattern, preamble[:20_000], re.IGNORECASE | re.MULTILINE
        ):
            unit = UNITS.get((after or before).casefold())
            if unit and unit.dimension == dimension and not re.fullmatch(r"[1-9]\d*,\d{3}", number):
                values.add(float(number.replace(",", ".")) * unit.size)
        if len(values) == 1:
            stated[key] = values.pop()
    if stated.get("interval"):
        stated.setdefault("rate", 1 / stated["interval"])
    if _REVERSE.search(preamble):
        stated.pop("offset", None)
        notes.warn(
            name,
            "reverse-shot",
            "the title speaks of a reverse shot. For a source beyond the last receiver, "
            "--offset is minus its distance from the first.",
        )
    return stated
