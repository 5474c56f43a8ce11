"""Write docs/reference.md from the algorithms' own help, and the web pages in docs/help.

The Help buttons open those pages, since a browser cannot show Markdown. A test fails when any
file is stale.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from checkout import ROOT, load_plugin, start_qgis
from markdown_it import MarkdownIt
from qgis.core import QgsApplication, QgsProcessingParameterDefinition

_INTRODUCTION = """# Algorithm reference

Made by `tools/make_reference.py` from the help in the dialogs. An id takes the prefix
`fieldwise:`. A choice is given by its number. Leave an optional output out to skip it.
"""
_WEB_PAGE = """<!DOCTYPE html>
<!-- Made by tools/make_reference.py. -->
<html lang="en">
<meta charset="utf-8">
<title>{title}</title>
<link rel="stylesheet" href="{up}help.css">
<p class="place"><a href="{up}manual/index.html">The Fieldwise manual</a></p>
{body}</html>
"""
_ALGORITHM = """<h1>{title}</h1>
<p class="place">Fieldwise &gt; {group}. In a script, it is <code>fieldwise:{name}</code>.</p>
{paragraphs}
<table>
<tr><th>name<th>meaning<th>values
{rows}
</table>
"""
DOCS = ROOT / "docs"
_MANUAL = DOCS / "help" / "manual"
_WEB_NAMES = {ROOT / "README.md": "index", ROOT / "sample" / "README.md": "sample"}


class Row(NamedTuple):
    """A parameter or an output."""

    name: str
    meaning: str
    values: str


def pages() -> dict[Path, str]:
    provider = QgsApplication.processingRegistry().providerById("fieldwise")
    algorithms = sorted(provider.algorithms(), key=lambda each: (each.group(), each.name()))
    reference = {DOCS / "reference.md": _reference(algorithms)}
    sources = sorted({*ROOT.glob("*.md"), *DOCS.glob("*.md"), *_WEB_NAMES})
    manual = {path: path.read_text(encoding="utf-8") for path in sources} | reference
    return {
        **reference,
        **{DOCS / "help" / f"{each.name()}.html": _help_page(each, manual) for each in algorithms},
        **{_MANUAL / _web_name(path): _manual_page(path, text) for path, text in manual.items()},
    }


def anchor_of(heading: str) -> str:
    """Return the name by which a link reaches a heading, as GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _reference(algorithms: list[Any]) -> str:
    counts = Counter(row for each in algorithms if not _is_chain(each) for row in _rows(each))
    # Only a name's commonest meaning is shared, so that each name has one row.
    commonest = {row.name: row for row, count in counts.most_common()[::-1] if count > 1}
    shared = sorted(commonest.values())
    parts = [
        _INTRODUCTION,
        "## Shared parameters\n",
        "These mean the same in every algorithm that lists them as shared.\n",
        _table(shared),
    ]
    for group, members in groupby(algorithms, key=lambda each: each.group()):
        parts += [f"## {group.lstrip('12345 ')}\n", *(_section(each, shared) for each in members)]
    return "\n".join(parts)


def _section(algorithm: Any, shared: list[Row]) -> str:
    lines = [f"### {algorithm.displayName()}: `{algorithm.name()}`\n"]
    lines += [f"{each}\n" for each in _paragraphs(algorithm)]
    rows = _rows(algorithm)
    if _is_chain(algorithm):
        inputs = [row for row in rows if ":" not in row.name]
        outputs = [row for row in rows if row not in inputs]
        return "\n".join([*lines, f"Inputs: {_names(inputs)}.\n", f"Outputs: {_names(outputs)}.\n"])
    if own := [row for row in rows if row not in shared]:
        lines.append(_table(own))
    if common := [row for row in rows if row in shared]:
        lines.append(f"[Shared](#shared-parameters): {_names(common)}.\n")
    return "\n".join(lines)


def _help_page(algorithm: Any, manual: dict[Path, str]) -> str:
    title = algorithm.displayName()
    paragraphs = [escape(each) for each in _paragraphs(algorithm)]
    guides = [
        f'<a href="manual/{_web_name(path)}">{_title_of(text)}</a>'
        for path, text in manual.items()
        if f"**{title}**" in " ".join(text.split())
    ]
    if guides:
        paragraphs.append(f"See it in use: {'; '.join(guides)}.")
    rows = ([escape(cell, quote=False) for cell in row] for row in _rows(algorithm))
    body = _ALGORITHM.format(
        title=escape(title),
        group=escape(algorithm.group()),
        name=algorithm.name(),
        paragraphs="\n".join(f"<p>{each}</p>" for each in paragraphs),
        rows="\n".join(f"<tr><td><code>{a}</code><td>{b}<td>{c}" for a, b, c in rows),
    )
    return _WEB_PAGE.format(title=f"{escape(title)}: Fieldwise", up="", body=body)


def _manual_page(path: Path, text: str) -> str:
    def relinked(link: re.Match[str]) -> str:
        target = (path.parent / link[0]).resolve()
        is_page = target.suffix == ".md"
        return _web_name(target) if is_page else Path(os.path.relpath(target, _MANUAL)).as_posix()

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(re.sub(r"(?<=\]\()(?!https?:)[^)#]+", relinked, text))
    for token, following in zip(tokens, tokens[1:]):
        if token.type == "heading_open":
            token.attrSet("id", anchor_of(following.content))
    body = markdown.renderer.render(tokens, markdown.options, {})
    return _WEB_PAGE.format(title=_title_of(text), up="../", body=body)


def _web_name(path: Path) -> str:
    return f"{_WEB_NAMES.get(path, path.stem.lower())}.html"


def _title_of(text: str) -> str:
    return escape(text.partition("\n")[0].lstrip("# "))


def _is_chain(algorithm: Any) -> bool:
    return algorithm.groupId() == "chains"


def _paragraphs(algorithm: Any) -> list[str]:
    if _is_chain(algorithm):
        return [algorithm.helpContent()["ALG_DESC"]]
    return algorithm.help_paragraphs()


def _rows(algorithm: Any) -> list[Row]:
    parameters = [
        Row(each.name(), f"{each.description()}. {each.help()}".strip(), _values(each))
        for each in algorithm.parameterDefinitions()
        if each.name() != "VERBOSE_LOG"
    ]
    if _is_chain(algorithm):
        return sorted(parameters, key=lambda row: (":" in row.name, row.name))
    return parameters + [
        Row(each.name(), f"{each.description()}.", "returned")
        for each in algorithm.outputDefinitions()
        if not algorithm.parameterDefinition(each.name())
    ]


def _table(rows: list[Row]) -> str:
    lines = (f"| `{name}` | {meaning} | {values} |\n" for name, meaning, values in rows)
    return "| name | meaning | values |\n|---|---|---|\n" + "".join(lines)


def _names(rows: list[Row]) -> str:
    return ", ".join(f"`{row.name}`" for row in rows)


def _plain(value: object) -> str:
    """Write a value as people do, with no exponent."""
    if isinstance(value, (bool, str)):
        return str(value)
    return f"{value:,.12f}".rstrip("0").rstrip(".")


def _values(definition: Any) -> str:
    optional = bool(definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional)
    default = definition.defaultValue()
    notes = []
    if definition.isDestination():
        return "optional output" if optional else "output"
    if definition.type() == "enum":
        notes.append(
            ", ".join(
                f"{index} {label.lower()}" for index, label in enumerate(definition.options())
            )
        )
        default = f"0 to {max(default)}" if definition.allowMultiple() else default
    if definition.type() == "number" and definition.minimum() > -1e9:
        upper = f"to {_plain(definition.maximum())}" if definition.maximum() < 1e9 else "or more"
        notes.append(f"{_plain(definition.minimum())} {upper}")
    if isinstance(default, (int, float, str)):
        notes.append(f"default {_plain(default)}")
    return "; ".join(notes + ["optional"] * optional) or "required"


if __name__ == "__main__":
    start_qgis()
    plugin = load_plugin()
    for path, content in pages().items():
        path.write_text(content, encoding="utf-8")
