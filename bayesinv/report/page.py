"""One self-contained page. All text is escaped, and figures are embedded."""

import base64
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any

from bayesinv.io.output.folder import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Link:
    text: str
    target: str  # a path from the page's folder


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    folded: str = ""  # if given, the table is closed under this label


@dataclass(frozen=True)
class Plot:
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Widget:
    """A part that answers to clicks. Its template, in this folder, gets `data` as JSON.

    With a plot, `data` gains "axis": where the first axes lie across the image, and their limits.
    """

    template: str
    data: dict[str, Any]
    plot: Plot | None = None

    def content(self) -> dict[str, Any]:
        """Valid once the plot is drawn."""
        if not self.plot:
            return plain(self.data)
        ax = self.plot.figure.axes[0]
        axis = zip(
            ("left", "right", "from", "to"),
            (*ax.get_position().intervalx, *ax.get_xlim()),
            strict=True,
        )
        return plain(self.data | {"axis": dict(axis)})


@dataclass(frozen=True)
class Section:
    """Its parts, in order, are paragraphs, tables, plots and widgets."""

    title: str
    parts: Sequence[str | Table | Plot | Widget]


@dataclass(frozen=True)
class Page:
    title: str
    answer: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    summary: dict[str, Any]


def render(page: Page) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesinv.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["png"] = _png
    return environment.get_template("page.html").render(page=page)


def notebook_card(title: str, answer: Sequence[tuple[str, str]], cautions: Sequence[str]) -> str:
    """The top of the page, as a fragment that takes a notebook's own colours and font."""
    cell = 'style="text-align: left; white-space: pre-wrap{}"'
    rows = "".join(
        f"<tr><th {cell.format('')}>{escape(label)}</th>"
        f"<td {cell.format('; font-family: monospace' * ('  ' in text))}>{escape(text)}</td></tr>"
        for label, text in answer
    )
    items = "".join(f"<li><b>Warning:</b> {escape(text)}</li>" for text in cautions)
    card = f"<h4>{escape(title)}</h4><table>{rows}</table><ul>{items}</ul>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{card}</div>'


def _png(figure: "Figure") -> str:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    buffer = BytesIO()
    figure.set_dpi(110)
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box; the page itself has the name in full.
        warnings.filterwarnings("ignore", "Glyph ")
        # `savefig` would draw it twice.
        FigureCanvasAgg(figure).print_png(
            buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
