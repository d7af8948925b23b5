"""Model files: TOML that holds a prior or, if it fixes every value, a ground."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import Prior
from bayesinv.io.grounds.reading import read_grounds
from bayesinv.io.tables.text import read_text

_Model = TypeVar("_Model")
# Word processors curl quotes and pad with other spaces. No value in a model file can hold them.
_PLAIN = str.maketrans("“”„‘’\xa0−", '"""\'\' -')


def as_prior(model: Prior | str | Path | None) -> Prior:
    """A twin's `model` argument: a prior, a model file, or None for the automatic prior."""
    return read_prior(model) if isinstance(model, str | Path) else model or Prior()


def read_prior(path: str | Path) -> Prior:
    """The prior in a model file; see docs/model-file.md."""
    return read_model(path, Prior)


def read_model(path: str | Path, kind: Callable[..., _Model]) -> _Model:
    """`kind` called with the file's keys. Its errors name the file."""
    text = read_text(path).translate(_PLAIN)
    with _named(path):
        try:
            keys = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"not TOML: {error}. Write lines such as vs = [100, 400], with a point for decimals, "
                "text in quotes, and true or false in small letters."
            ) from None
        return kind(**keys)


def read_ground(path: str | Path) -> tuple[Ground, list[Notice]]:
    """One ground, from a model file or from any format that `read_grounds` knows."""
    if Path(path).suffix.lower() == ".toml" or _has_layer_tables(path):
        prior = read_prior(path)
        with _named(path):
            return prior.ground(), []
    grounds, notices = read_grounds(path)
    if len(grounds) > 1:
        notices.append(
            Notice("several-grounds", f"{path} holds {len(grounds)} grounds. The first was used.")
        )
    return grounds[0], notices


def _has_layer_tables(path: str | Path) -> bool:
    try:
        return "[[layer]]" in read_text(path)
    except InputError:
        return False


@contextmanager
def _named(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
