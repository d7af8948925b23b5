"""One self-contained page. All text is escaped, and figures are embedded."""

import base64
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any

from bayesinv.io.output.folder import to_json_value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The lines of a result's answer, each a label and a text.
Answer = Sequence[tuple[str, str]]

# Sharp on a screen at the page's width, while the page stays small enough to send by mail.
_DOTS_PER_INCH = 110
# Of zlib's 9 levels. Higher ones take longer and save little on plots.
_PNG_COMPRESSION = 3


@dataclass(frozen=True)
class Link:
    """A cell of a table that leads to `target`, a path from the page's folder."""

    text: str
    target: str


@dataclass(frozen=True)
class Table:
    """Rows of text under a head. If `folded` is given, the table is closed under that label."""

    head: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    folded: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure with its caption, which is also the image's alternative text."""

    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Widget:
    """A part that answers to clicks.

    Attributes
    ----------
    template
        The name of an HTML file in this folder, without its ending.
    data
        Given to the template's script as JSON.
    plot
        A picture to click on. The data then gain "axis": where the first axes lie across the
        image, as shares of its width, and their limits.
    """

    template: str
    data: dict[str, Any]
    plot: Plot | None = None

    def content(self) -> dict[str, Any]:
        """The data for the script. The axes' place is known only once the plot has been drawn."""
        if not self.plot:
            return to_json_value(self.data)
        ax = self.plot.figure.axes[0]
        left, right = ax.get_position().intervalx
        first, last = ax.get_xlim()
        axis = {"left": left, "right": right, "from": first, "to": last}
        return to_json_value(self.data | {"axis": axis})


@dataclass(frozen=True)
class Section:
    """A heading with its parts in order. A string is a paragraph."""

    title: str
    parts: Sequence[str | Table | Plot | Widget]


@dataclass(frozen=True)
class Page:
    """A report. Its warnings, notes, settings and inputs are taken from `summary`."""

    title: str
    answer: Answer
    sections: Sequence[Section]
    summary: dict[str, Any]


def render(page: Page) -> str:
    """The page as HTML that needs no other file."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesinv.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["png"] = _png_address
    return environment.get_template("page.html").render(page=page)


def notebook_card(title: str, answer: Answer, warning_messages: Sequence[str]) -> str:
    """The top of the page, as a fragment that takes a notebook's own colours and font."""
    rows = "".join(_card_row(label, text) for label, text in answer)
    items = "".join(f"<li><b>Warning:</b> {escape(text)}</li>" for text in warning_messages)
    card = f"<h4>{escape(title)}</h4><table>{rows}</table><ul>{items}</ul>"
    # These classes keep Jupyter from reading dollar signs in file names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{card}</div>'


def _card_row(label: str, text: str) -> str:
    style = "text-align: left; white-space: pre-wrap"
    has_columns = "  " in text
    text_style = f"{style}; font-family: monospace" if has_columns else style
    head = f'<th style="{style}">{escape(label)}</th>'
    return f'<tr>{head}<td style="{text_style}">{escape(text)}</td></tr>'


def _png_address(figure: "Figure") -> str:
    """The figure as a `data:` address."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    buffer = BytesIO()
    figure.set_dpi(_DOTS_PER_INCH)
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box; the page itself has the name in full.
        warnings.filterwarnings("ignore", "Glyph ")
        # `savefig` would draw the figure twice.
        FigureCanvasAgg(figure).print_png(
            buffer, metadata={"Software": None}, pil_kwargs={"compress_level": _PNG_COMPRESSION}
        )
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
