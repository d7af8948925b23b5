"""Traces saved as a table: a column for each channel, a row for each sample, and perhaps a time column."""

import re
from dataclasses import replace

import numpy as np

from bayesinv.core.messages import InputError, counted, numbered, some
from bayesinv.io.notes import Notes
from bayesinv.io.records.formats.titles import stated_in
from bayesinv.io.records.shot import NOWHERE, NotRecordsError, RawShot, Trace
from bayesinv.io.records.stations import component_of
from bayesinv.io.tables.headings import UNITS, Heading
from bayesinv.io.tables.table import ParsedTable, parse_table

_FEWEST_SAMPLES, _FEWEST_CHANNELS = 32, 3
_TIME = "time times zeit temps tiempo tempo время twt"
_OTHER_TABLES = (
    "frequency freq period wavelength slowness depth thickness easting northing latitude частота"
)
_LONGEST_INTERVAL = 0.0125  # s; a time column without a unit that steps by more may be in ms


def read_trace_table(
    data: bytes, name: str, notes: Notes, sample_rate: float | None
) -> list[RawShot]:
    """`sample_rate` is the user's, which settles the unit of a time column that gives none."""
    own_notes = Notes()  # kept back until the file proves to be traces
    try:
        table = parse_table(data, name, own_notes)
    except InputError as error:
        if _is_mostly_numbers(data) or "past the limit" in str(error):
            raise
        raise NotRecordsError(
            f"{name}: not SEG-2, SEG-Y, SU, SAC, miniSEED or a table of traces, or its start is damaged."
        ) from None
    _check_is_traces(table)
    table, columns = _columns(table, own_notes)
    clock, counters = _clock(table, columns)
    signals = {j: values for j, values in columns.items() if j != clock and j not in counters}
    if sum(map(_oscillates, signals.values())) < max(_FEWEST_CHANNELS - 1, len(signals) / 4):
        raise NotRecordsError(f"{name}: not a table of traces, as its columns do not oscillate.")

    stated = stated_in(table.preamble, name, own_notes)
    rate, delay = stated.get("rate", np.nan), 0.0
    if clock is not None:
        table.require(
            np.r_[True, _is_even(columns[clock])],
            "time does not advance evenly here. Restore the missing rows or digits, "
            "or remove the time column and give --sample-rate.",
        )
        rate, delay = _timing(columns[clock], table.headings[clock], sample_rate or rate, name)
    elif sample_rate is None and np.isnan(rate):
        raise NotRecordsError(
            f"{name}: a table without a time column. If it holds traces, give --sample-rate, "
            "with --spacing and --offset."
        )
    notes.extend(own_notes)
    channels = _channels(
        {j: table.headings[j] for j in signals},
        [j for j in columns if j not in signals],
        name,
        notes,
    )
    source = (-stated["offset"], 0, 0) if "offset" in stated else NOWHERE
    traces = [
        Trace(signals[j], number, rate, delay, source=source, component=letter)
        for j, (number, letter) in sorted(channels.items(), key=lambda item: item[1][0])
    ]
    return [
        RawShot(name, table.form, traces, "the text above the table", stated.get("spacing", np.nan))
    ]


def _columns(table: ParsedTable, notes: Notes) -> tuple[ParsedTable, dict[int, np.ndarray]]:
    """The values of each column that has any, and the table without a first row of channel numbers."""
    columns = {j: table.numbers(j) for j in range(len(table.columns)) if table.is_numeric(j)}
    if (
        not table.has_header
        and (np.diff([values[0] for values in columns.values()][1:]) == 1).all()
    ):
        notes.say(table.name, "numbered-columns", "its first row was taken for channel numbers.")
        table, columns = (
            replace(table, lines=table.lines[1:]),
            {j: v[1:] for j, v in columns.items()},
        )
    for j, values in columns.items():
        complaint = (
            f"column {j + 1} has no value. Fill it in, or remove the line if the file is cut."
        )
        table.require(~np.isnan(values), complaint)
    empty = [j for j in range(len(table.columns)) if j not in columns]
    if empty:
        where = numbered("column", [j + 1 for j in empty])
        notes.warn(table.name, "broken-channel", f"left out {where}, with no numbers.")
    return table, columns


def _clock(table: ParsedTable, columns: dict[int, np.ndarray]) -> tuple[int | None, list[int]]:
    """The time column, if any, and the other columns that only count the rows."""
    clock = next((j for j in columns if _is_time(table.headings[j])), None)
    counters = [j for j in columns if j != clock and _is_even(columns[j]).all()]
    if clock is None:
        clock = next((j for j in counters if columns[j][1] - columns[j][0] != 1), None)
    first = next(iter(columns))
    steps = np.diff(columns[first])
    if (
        clock is None
        and first not in counters
        and np.mean(steps >= 0) > 0.95
        and np.mean(steps > 0) > 0.2
    ):
        clock = first  # with a row missing or too few digits, which is reported further on
    return clock, counters


def _oscillates(values: np.ndarray) -> bool:
    return bool(np.count_nonzero(np.diff(values > values.mean())) > 1)


def _is_mostly_numbers(data: bytes) -> bool:
    """Whether text that failed to parse is a wide table all the same, and so no stray."""
    lines = data[:200_000].splitlines()
    wide = [line for line in lines if re.fullmatch(rb"[-+0-9.,;eE \t]{40,}", line) and b"-" in line]
    return len(wide) > max(_FEWEST_SAMPLES, len(lines) / 2)


def _check_is_traces(table: ParsedTable) -> None:
    numeric = [j for j in range(len(table.columns)) if table.is_numeric(j)]
    rows = len(table.lines)
    other = next(
        (
            heading.text
            for heading in table.headings
            if heading.has(_OTHER_TABLES) or heading.words == ("x",)
        ),
        None,
    )
    if other:
        cause = f"it has a column {other[:40]!r}"
    elif rows < _FEWEST_SAMPLES or len(numeric) < _FEWEST_CHANNELS or len(numeric) > rows:
        cause = f"it has {counted(rows, 'row')} and {counted(len(numeric), 'column')} of numbers"
    elif len(numeric) < 0.75 * sum(map(any, table.columns)):
        cause = "it has columns of text"
    else:
        return
    raise NotRecordsError(f"{table.name}: not a table of traces, as {cause}.")


def _is_time(heading: Heading) -> bool:
    in_time = heading.unit is not None and heading.unit.dimension == "time"
    alone = len(heading.words) == 1 and (
        heading.words[0] == "t" or heading.words[0] in ("s", "ms", "sec", "seconds")
    )
    return heading.has(_TIME) or in_time or alone


def _is_even(values: np.ndarray) -> np.ndarray:
    """For each step, whether it keeps to one rising rate, but for rounding."""
    steps = np.diff(values)
    step = (values[-1] - values[0]) / len(steps)
    even = abs(steps - step) < 0.6 * step
    return even & (abs(np.cumsum(steps - step)) < step) if even.all() else even


def _timing(
    time: np.ndarray, heading: Heading, known_rate: float, name: str
) -> tuple[float, float]:
    """The sample rate in Hz and the delay in s."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    if heading.unit is not None:
        seconds = heading.scale("time", name)
    elif len(heading.words) == 1 and heading.words[0] in UNITS:
        seconds = UNITS[heading.words[0]].size
    elif known_rate > 0:
        seconds = 1 / (known_rate * step)
    elif step <= _LONGEST_INTERVAL:
        seconds = 1.0
    else:
        raise InputError(
            f"{name}: the time column steps by {step:g} and gives no unit. "
            "Head it 'Time (s)' or 'Time (ms)', or give --sample-rate."
        )
    return float(f"{1 / (step * seconds):.9g}"), time[0] * seconds


def _channels(
    headings: dict[int, Heading], others: list[int], name: str, notes: Notes
) -> dict[int, tuple[int, str]]:
    """Each trace's column, to its number and component, from headings such as Ch7 or Z7.

    `others` are the columns of times and row numbers.
    """
    digits = {
        j: [int(word) for word in h.words if word.isascii() and word.isdigit()]
        for j, h in headings.items()
    }
    odd = [j for j, found in digits.items() if not found]
    if 0 < len(odd) < len(headings) / 4:
        left_out = some([repr(headings[j].text) for j in odd])
        notes.warn(
            name, "auxiliary-channel", f"left out {left_out}, not numbered like the other columns."
        )
        headings = {j: heading for j, heading in headings.items() if j not in odd}
    letters = {
        j: next((component_of(word) for word in heading.words if word in tuple("znexyrt")), "")
        for j, heading in headings.items()
    }
    # R1 may be a receiver and T1 a trace, unless there is a Z1 beside them.
    if "Z" not in letters.values():
        letters = dict.fromkeys(headings, "")
    labels = {j: (digits[j][0], letters[j]) for j in headings if len(digits[j]) == 1}
    if len(set(labels.values())) == len(headings):
        return labels
    # By place in the table, so that an empty column leaves a gap in the spread.
    inner = [j for j in others if min(headings) < j]
    return {j: (j - min(headings) + 1 - sum(k < j for k in inner), letters[j]) for j in headings}
