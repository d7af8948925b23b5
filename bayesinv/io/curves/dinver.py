"""Targets of Geopsy's Dinver: its text export, and .target archives of versions 2 and 3."""

import gzip
import io
import re
import tarfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, VELOCITY_KINDS, WAVES, Curve, join
from bayesinv.core.messages import InputError, numbered
from bayesinv.io import limits
from bayesinv.io.curves.points import branches, make_curve, require_velocities
from bayesinv.io.curves.slowness import factor_from_ratio, ratio_from_deviation, ratio_from_factor
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line
from bayesinv.io.tables.text import decode

_HEADER = "# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |"
_HEADER_PATTERN = re.compile(
    r"^ *# *\| *Frequency \(Hz\) *\| *Slowness \(s/m\) *\| *Stddev( \(s/m\))?", re.I | re.M
)
_BRANCH = re.compile(
    r"# *Curve name: *(rayleigh|love) (phase|group) velocity, mode ([0-9]{1,3}|unknown)", re.I
)
_FORM = "frequency, slowness and deviation"


def is_dinver_text(text: str) -> bool:
    return bool(_HEADER_PATTERN.search(text))


def is_target(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def read_dinver_text(text: str, name: str, notes: Notes) -> list[Curve]:
    """The format names no wave or mode, so only the curve names that we write give them."""
    blocks: list[tuple[re.Match[str] | None, bool, list[list[float]]]] = []
    branch = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if header := _HEADER_PATTERN.match(line):
            blocks.append((branch, not header[1], []))
            branch = None
        elif line.startswith("#"):
            branch = _BRANCH.match(line) or branch
        elif line and blocks:
            blocks[-1][2].append(
                [number, *parse_line(line, 3, f"{name}, line {number}", _FORM), 1, 1][:6]
            )
            limits.POINTS.check(len(blocks[-1][2]), name)
    if len(blocks) > 1 and not all(branch for branch, _, _ in blocks):
        raise InputError(
            f"{name}: it holds {len(blocks)} curves and does not name their modes. Give the .target file."
        )
    curves = []
    for branch, is_factor, rows in blocks:
        wave, kind, mode = map(str.lower, branch.groups()) if branch else ("rayleigh", "phase", "0")
        labels = wave, kind, UNKNOWN_MODE if mode == "unknown" else int(mode)
        curves.append(_curve(rows, is_factor, labels, name, "line", notes))
    return [join(curves)]


def read_target(data: bytes, name: str, notes: Notes) -> list[Curve]:
    root = _contents(data, name)
    curves = []
    for target in root.iterfind(".//TargetList/*"):
        if target.get("type") != "dispersion":
            if target.findtext("selected") == "true":
                notes.warn(
                    name,
                    "unused-target",
                    f"did not read its {target.get('type') or target.tag} target.",
                )
            continue
        for element in target.iterfind("ModalCurve"):
            if element.findtext("enabled") == "false":
                notes.warn(
                    name,
                    "unused-target",
                    f"left out the disabled curve {element.findtext('name')!r}.",
                )
                continue
            rows = []
            for number, point in enumerate(
                (child for child in element if child.tag.endswith("Point")), 1
            ):
                cells = " ".join(point.findtext(tag) or "-" for tag in ("x", "mean", "stddev"))
                cells += (
                    f" {point.findtext('weight') or 1} {int(point.findtext('valid') != 'false')}"
                )
                rows.append([number, *parse_line(cells, 5, f"{name}, point {number}", _FORM)[:5]])
            is_factor = (
                "Log" in target.findtext("misfitType", "") or target.tag == "DispersionTarget"
            )
            curves.append(
                _curve(rows, is_factor, _labels(element, name, notes), name, "point", notes)
            )
    if not curves:
        raise InputError(
            f"{name}: the target holds no dispersion curve. Add one in Dinver, or give another file."
        )
    return [join(curves)]


def write_dinver(curve: Curve, path: str | Path) -> None:
    """Write Dinver's text of version 3, a block for each wave, kind and mode."""
    require_velocities(curve, path, "Dinver text")
    ratio = np.nan_to_num(curve.sigma / curve.value)
    if (ratio >= 1).any():
        raise InputError(
            f"{path}: Dinver cannot hold a sigma as large as its velocity. Leave those points out."
        )
    rows = np.column_stack([curve.frequency, 1 / curve.value, factor_from_ratio(ratio)])
    lines = []
    for (wave, kind, mode), points in branches(curve).items():
        lines += [
            f"# Curve name:{wave} {kind} velocity, mode {'unknown' if mode < 0 else mode}",
            _HEADER,
        ]
        lines += [" ".join(map(repr, row)) + " 1 1" for row in sorted(rows[points].tolist())]
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")


def _curve(
    rows: list[list[float]],
    is_factor: bool,
    labels: tuple[str, str, int],
    name: str,
    noun: str,
    notes: Notes,
) -> Curve:
    table = np.array(rows).reshape(-1, 6)
    used = (table[:, 4:] != 0).all(axis=1)
    if not used.all():
        left_out = numbered(noun, table[~used, 0].astype(int).tolist())
        notes.warn(
            name, "invalid-points", f"left out {left_out}, marked as not valid or of no weight."
        )
    places, frequency, slowness, deviation, weight, _ = table[used].T
    if len(set(weight)) > 1:
        notes.warn(name, "unused-weights", "the points have unequal weights, which were not used.")
    ratio = ratio_from_factor(deviation) if is_factor else ratio_from_deviation(slowness, deviation)
    velocity = np.where(slowness == 0, 0, 1 / slowness)
    wave, kind, mode = labels
    return make_curve(
        name,
        places.astype(int),
        frequency,
        velocity,
        ratio * velocity,
        wave=wave,
        mode=mode,
        kind=kind,
        notes=notes,
        noun=noun,
    )


def _labels(curve: ElementTree.Element, name: str, notes: Notes) -> tuple[str, str, int]:
    found = []
    for mode in curve.iterfind("Mode"):
        wave = (
            (mode.findtext("polarization") or mode.findtext("polarisation") or "").strip().lower()
        )
        kind, index = (mode.findtext(tag, "").strip().lower() for tag in ("slowness", "index"))
        if wave not in WAVES or kind not in VELOCITY_KINDS or not re.fullmatch("[0-9]{1,3}", index):
            raise InputError(
                f"{name}: a curve's mode is {wave!r}, {kind!r}, {index!r}. Set it in Dinver."
            )
        found.append((wave, kind, int(index)))
    if len({labels[:2] for labels in found}) != 1:
        raise InputError(f"{name}: a curve has no single wave type. Give it one in Dinver.")
    if len(set(found)) > 1:
        notes.warn(
            name,
            "several-modes",
            "a curve may be any of several modes, so its mode was taken as unknown.",
        )
        return *found[0][:2], UNKNOWN_MODE
    return found[0]


def _contents(data: bytes, name: str) -> ElementTree.Element:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            size = 0
            while chunk := stream.read(1 << 20):  # counted first, and kept only if it fits
                limits.UNPACKED_BYTES.check(size := size + len(chunk), name)
        with tarfile.open(fileobj=io.BytesIO(gzip.decompress(data)), mode="r:") as archive:
            member = archive.getmember("contents.xml")
            limits.TEXT_BYTES.check(member.size, name)
            content = archive.extractfile(member)
            text = decode(content.read() if content else b"", name)
        if "<!DOCTYPE" in text:  # its entities could expand without bound
            raise ElementTree.ParseError("it declares a document type")
        limits.CELLS.check(text.count("<"), name)
        return ElementTree.fromstring(text)
    except (
        OSError,
        EOFError,
        KeyError,
        zlib.error,
        tarfile.TarError,
        ElementTree.ParseError,
    ) as error:
        raise InputError(
            f"{name}: not a Dinver target, or damaged or cut short ({error}). Save it again, or unpack it."
        ) from None
