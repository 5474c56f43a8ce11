"""A report page. Everything that it is given is text, and is escaped here and nowhere else."""

from __future__ import annotations

import base64
import io
import math
import re
import struct
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..libraries import how_to_install
from ..methods.labels.legend import MapClass
from ..methods.numerics.arrays import Array
from ..run import active_job, check_cancelled

_CSS = """
body{font:15px/1.5 system-ui,"Segoe UI",sans-serif;color:#1d2733;
  max-width:62rem;margin:2rem auto;padding:0 1.2rem}
h1{font-size:1.7rem;margin:0}
h2{font-size:1.15rem;margin:2rem 0 .5rem;padding-bottom:.2rem;border-bottom:1px solid #d5dbe3}
.subject,figcaption,footer,.figures span{color:#566372}
.subject{margin:.1rem 0 1.2rem}
footer{margin-top:2.5rem;font-size:.85rem}
.figures{display:flex;flex-wrap:wrap;gap:.7rem}
.figures div{background:#f1f5f9;border-radius:6px;padding:.6rem 1rem}
.figures b{display:block;font-size:1.45rem}
.warning{background:#fff6e0;border-left:4px solid #e0a010;padding:.5rem .8rem}
blockquote{background:#f1f5f9;border-radius:6px;margin:.7rem 0;padding:.7rem 1rem}
details{margin:.4rem 0}
summary{cursor:pointer;color:#27407f}
.scroll{overflow-x:auto;margin:.7rem 0}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.92rem}
th,td{padding:.25rem .6rem;border-bottom:1px solid #e3e8ee;text-align:right}
details td{white-space:nowrap}
thead th{background:#f1f5f9;vertical-align:bottom}
.text{text-align:left}
.axis{text-align:center}
.good{background:#dff1e2;font-weight:600}
.bad{background:#fbe3df}
.class{white-space:nowrap}
.crowded{font-size:.82rem}
.crowded th,.crowded td{padding:.2rem .3rem}
.crowded th:not(.text) .class{display:inline-block;writing-mode:vertical-rl;
  transform:rotate(180deg)}
.crowded th:not(.text) .class i{margin:0 0 .35em}
.class i{display:inline-block;width:.8em;height:.8em;margin-right:.35em;border-radius:2px}
.key{display:flex;flex-wrap:wrap;gap:.1rem 1.1rem;margin:.4rem 0}
figure{display:inline-block;vertical-align:top;margin:.5rem 1rem .5rem 0;max-width:100%;
  break-inside:avoid}
figcaption{font-size:.88rem;width:0;min-width:100%}
.bars{display:grid;grid-template-columns:fit-content(30%) 1fr auto;gap:.3rem .7rem;margin:.7rem 0;
  align-items:center;font-size:.92rem;line-height:1.2;overflow-wrap:anywhere}
.bars div{display:flex;height:1.25rem;background:#f1f5f9}
.bars small{color:#566372;text-align:right}
img{max-width:100%}
img.pixels{image-rendering:pixelated;border:1px solid #d5dbe3}
@media print{*{print-color-adjust:exact}h2{break-after:avoid}.scroll{overflow:visible}}
"""
UNDEFINED = "undefined"
# A warning names a parameter for the log, in brackets. A client has no use for it.
_PARAMETER = re.compile(r" \((AFTER|BEFORE|CHANGED|POOLS)\)")
# Past this many letters of class names across a table's head, they are turned upright to fit.
_MOST_LETTERS_ACROSS = 60
# matplotlib's font cache is shared by all figures, and is not safe for two tasks at once.
_plotting = threading.Lock()


@dataclass(frozen=True)
class Marked:
    """A table cell that stands out as "good" or "bad"."""

    content: object
    mark: str


@dataclass(frozen=True)
class Report:
    """Where a report goes, the name of what it is about, and the warnings that it repeats."""

    path: Path
    subject: str
    warnings: Sequence[str]


class Page:
    """A report being put together. Whatever is given as text is escaped."""

    def __init__(self, title: str, report: Report) -> None:
        self._title = escape(title)
        self._path = report.path
        self.has_warnings = bool(report.warnings)
        self._parts = [f'<h1>{self._title}</h1><p class="subject">{escape(report.subject)}</p>']
        self._parts += [f'<p class="warning">{_prose(warning)}</p>' for warning in report.warnings]

    def headline(self, figures: dict[str, str], notice: str = "") -> None:
        """Put figures at the top of the page, and above them whatever must be read first."""
        boxes = (
            f"<div><b>{escape(value)}</b><span>{escape(name)}</span></div>"
            for name, value in figures.items()
        )
        self._parts.insert(1, f'<div class="figures">{"".join(boxes)}</div>')
        if notice:
            self._parts.insert(1, f'<p class="warning">{escape(notice)}</p>')

    def section(self, heading: str, *paragraphs: str) -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.text(*paragraphs)

    def text(self, *paragraphs: str) -> None:
        self._parts += [f"<p>{_prose(paragraph)}</p>" for paragraph in paragraphs]

    def quotation(self, paragraph: str) -> None:
        self._parts.append(f"<blockquote>{escape(paragraph)}</blockquote>")

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """Fold away whatever is added within, until the reader opens it."""
        self._parts.append(f"<details><summary>{escape(summary)}</summary>")
        yield
        self._parts.append("</details>")

    def matrix(
        self,
        corner: str,
        rows: Sequence[object],
        columns: Sequence[object],
        values: Array,
        form: str = ".6g",
    ) -> None:
        """Add a table of numbers with named rows and columns. `form` is a format specification."""
        self.table(
            [corner, *columns],
            (
                [name, *(UNDEFINED if math.isnan(value) else format(value, form) for value in row)]
                for name, row in zip(rows, values.tolist())
            ),
        )

    def table(
        self,
        header: Sequence[object],
        rows: Iterable[Sequence[object]],
        words: Sequence[int] = (0,),
        axis: str = "",
    ) -> None:
        """Add a table.

        Columns in `words` are set left and the others right. `axis` names all but the first.
        """
        spanning = (
            f'<tr><th></th><th class="axis" colspan="{len(header) - 1}">{escape(axis)}</th></tr>'
        )
        head = (spanning if axis else "") + _row("th", header, words)
        body = "".join(_row("td", row, words) for row in rows)
        letters = sum(len(cell.label) + 4 for cell in header if isinstance(cell, MapClass))
        table = '<table class="crowded">' if letters > _MOST_LETTERS_ACROSS else "<table>"
        self._parts.append(
            f'<div class="scroll">{table}<thead>{head}</thead><tbody>{body}</tbody></table></div>'
        )

    def key(self, classes: Iterable[MapClass]) -> None:
        """Add the legend of a plot or picture.

        It is HTML, so that names in any script are drawn.
        """
        self._parts.append(f'<div class="key">{"".join(map(_content, classes))}</div>')

    def stacked_bars(
        self, classes: Sequence[MapClass], bars: Iterable[tuple[str, Array, str]]
    ) -> None:
        """Add a bar for each (name, percentages of the classes, remark), in HTML as a key is."""
        self.key(classes)
        rows = []
        for name, shares, remark in bars:
            parts = (
                f'<i style="width:{share:.2f}%;background:{entry.colour}" '
                f'title="{escape(entry.label)}: {share:.1f}%"></i>'
                for entry, share in zip(classes, shares.tolist())
                if share > 0
            )
            rows.append(
                f"<span>{escape(name)}</span><div>{''.join(parts)}</div>"
                f"<small>{escape(remark)}</small>"
            )
        self._parts.append(f'<div class="bars">{"".join(rows)}</div>')

    def plot(
        self, draw: Callable[[Any], None], caption: str, size: tuple[float, float] = (7.5, 3.6)
    ) -> None:
        """Let `draw` fill a matplotlib Axes. Without matplotlib, a note takes the plot's place."""
        check_cancelled()
        try:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure
        except ImportError:
            self._note_missing_plot(caption)
            return
        with _plotting:
            figure = Figure(figsize=size, dpi=130, constrained_layout=True)
            axes = figure.add_subplot()
            for side in ("top", "right"):
                axes.spines[side].set_visible(False)
            draw(axes)
            png = io.BytesIO()
            FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})
        self._figure(png.getvalue(), caption, round(size[0] * 88), "plot")

    def picture(self, rgb: Array, caption: str, width: int) -> None:
        """Show (row, column, 3) bytes, pixel for pixel."""
        self._figure(
            png_of(rgb),
            caption,
            min(width, math.ceil(1.5 * width * rgb.shape[1] / len(rgb))),
            "pixels",
        )

    def save(self) -> None:
        self._path.write_text(
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_CSS}</style></head><body>\n"
            + "\n".join(self._parts)
            + "\n<footer>Made with Fieldwise.</footer></body></html>\n",
            encoding="utf-8",
            errors="replace",
        )

    def _note_missing_plot(self, caption: str) -> None:
        self.text(f"A plot is left out here, since matplotlib is not installed: {caption}")
        if job := active_job():
            job.warn_in_log(
                "The report lacks its plots, since matplotlib is not installed. "
                + how_to_install("matplotlib")
            )

    def _figure(self, png: bytes, caption: str, width: int, kind: str) -> None:
        source = base64.b64encode(png).decode()
        caption = escape(caption)
        self._parts.append(
            f'<figure><img class="{kind}" width="{width}" alt="{caption}" '
            f'src="data:image/png;base64,{source}"><figcaption>{caption}</figcaption></figure>'
        )


def number(value: float, digits: int = 1, unit: str = "") -> str:
    return UNDEFINED if math.isnan(value) else f"{value:,.{digits}f}{unit}"


def with_margin(value: float, margin: float, digits: int = 1) -> str:
    """Format a value with its margin, or alone if that is undefined."""
    spread = "" if math.isnan(value + margin) else f" ± {number(margin, digits)}"
    return number(value, digits) + spread


def rgb_of(colours: Iterable[str]) -> Array:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)


def shaded(values: Array, colours: Sequence[str]) -> Array:
    """Return the (..., 3) bytes for values from 0 to 1, along a ramp through these colours."""
    stops = np.linspace(0, 1, len(colours))
    channels = [np.interp(values, stops, channel) for channel in rgb_of(colours).T]
    return np.rint(np.stack(channels, axis=-1)).astype(np.uint8)


def png_of(rgb: Array) -> bytes:
    def chunk(content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))
        )

    lines = np.pad(rgb.astype(np.uint8).reshape(len(rgb), -1), ((0, 0), (1, 0)))
    header = b"IHDR" + struct.pack(">IIBBBBB", rgb.shape[1], len(rgb), 8, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(header)
        + chunk(b"IDAT" + zlib.compress(lines.tobytes()))
        + chunk(b"IEND")
    )


def _prose(paragraph: str) -> str:
    job = active_job()
    reworded = job.run.feedback.reworded(paragraph) if job else paragraph
    return escape(_PARAMETER.sub("", reworded))


def _row(tag: str, cells: Sequence[object], words: Sequence[int]) -> str:
    parts = []
    for column, cell in enumerate(cells):
        marks = ["text"] if column in words else []
        if isinstance(cell, Marked):
            marks.append(cell.mark)
        attribute = f' class="{escape(" ".join(marks))}"' if any(marks) else ""
        parts.append(f"<{tag}{attribute}>{_content(cell)}</{tag}>")
    return f"<tr>{''.join(parts)}</tr>"


def _content(cell: object) -> str:
    if isinstance(cell, Marked):
        return _content(cell.content)
    if isinstance(cell, MapClass):
        swatch = f'<i style="background:{cell.colour}"></i>'
        return f'<span class="class">{swatch}{escape(cell.label)}</span>'
    if isinstance(cell, (int, np.integer)):
        return f"{cell:,}"
    return number(float(cell)) if isinstance(cell, (float, np.floating)) else escape(str(cell))
