"""One self-contained page. All text is escaped, and figures are embedded."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape, unescape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesinv.io.output.folder import to_json_value
from bayesinv.report.images import png_address, write_image

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

# The lines of a result's answer, each a label and a text.
Answer = Sequence[tuple[str, str]]

_MAX_NAME_LENGTH = 60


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
    """A figure with its caption, which is also the image's alternative text.

    If `folded` is given, the plot is closed under that label on a screen.
    """

    figure: "Figure"
    caption: str
    folded: str = ""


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

    def plot_names(self) -> dict[Plot, str]:
        """A file name for each plot, without its ending: its section's, and then with a number."""
        names = {}
        counts: Counter[str] = Counter()
        for section in self.sections:
            stem = _slug(section.title)
            for part in section.parts:
                plot = part.plot if isinstance(part, Widget) else part
                if isinstance(plot, Plot):
                    counts[stem] += 1
                    names[plot] = stem if counts[stem] == 1 else f"{stem}-{counts[stem]}"
        return names


def render(page: Page) -> str:
    """The page as HTML that needs no other file."""
    return _templates().get_template("page.html").render(page=page, names=page.plot_names())


def with_title_block(html: str, entries: dict[str, str]) -> str:
    """A rendered page with a title block of these entries.

    This is a step of its own, so that a campaign can title the pages that its workers rendered.
    """
    title = unescape(html.partition("<title>")[2].partition("</title>")[0])
    macros = vars(_templates().get_template("title_block.html").module)
    html = html.replace(macros["head"](title, {}), macros["head"](title, entries), 1)
    return html.replace("</h1>", f"</h1>\n{macros['block'](entries)}", 1)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesinv.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["png"] = png_address
    environment.filters["slug"] = _slug
    environment.filters["css_text"] = _css_text
    return environment


def write_plots(page: Page, folder: Path, ending: str) -> None:
    """Write each of the page's plots to a file of its own, in a new folder."""
    folder.mkdir()
    for plot, name in page.plot_names().items():
        write_image(plot.figure, folder / f"{name}.{ending}")


def _slug(title: str) -> str:
    """A title as a name that any file system takes. It may hold a user's text, of any length."""
    words = re.findall(r"[a-z0-9]+", title.lower().replace("/", "").replace("'", ""))
    return "-".join(words)[:_MAX_NAME_LENGTH] or "plot"


def _css_text(text: str) -> str:
    """Text for a string in CSS. Every letter is escaped, so a user's text cannot end the string."""
    return "".join(f"\\{ord(letter):06x}" for letter in text)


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
