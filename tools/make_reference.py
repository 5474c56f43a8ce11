"""Write docs/reference.md and the pages of the Help buttons, from the algorithms' own help.

A test fails when any is stale.
"""

from __future__ import annotations

from collections import Counter
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from checkout import ROOT, load_plugin, start_qgis
from qgis.core import QgsApplication, QgsProcessingParameterDefinition

_INTRODUCTION = """# Algorithm reference

Made by `tools/make_reference.py` from the help in the dialogs. An id takes the prefix
`fieldwise:`. A choice is given by its number. Leave an optional output out to skip it.
"""
_HELP_PAGE = """<!DOCTYPE html>
<!-- Made by tools/make_reference.py. -->
<html lang="en">
<meta charset="utf-8">
<title>{title}: Fieldwise</title>
<link rel="stylesheet" href="help.css">
<h1>{title}</h1>
<p class="place">Fieldwise &gt; {group}. In a script, it is <code>fieldwise:{name}</code>.</p>
{paragraphs}
<table>
<tr><th>name<th>meaning<th>values
{rows}
</table>
<p class="place">The manual is the Markdown files in <a href="../">docs</a>.</p>
</html>
"""


class Row(NamedTuple):
    """A parameter or an output."""

    name: str
    meaning: str
    values: str


def pages() -> dict[Path, str]:
    provider = QgsApplication.processingRegistry().providerById("fieldwise")
    algorithms = sorted(provider.algorithms(), key=lambda each: (each.group(), each.name()))
    docs = ROOT / "docs"
    of_buttons = {docs / "help" / f"{each.name()}.html": _help_page(each) for each in algorithms}
    return {docs / "reference.md": _reference(algorithms), **of_buttons}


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


def _help_page(algorithm: Any) -> str:
    rows = ([escape(cell, quote=False) for cell in row] for row in _rows(algorithm))
    return _HELP_PAGE.format(
        title=escape(algorithm.displayName()),
        group=escape(algorithm.group()),
        name=algorithm.name(),
        paragraphs="\n".join(f"<p>{escape(each)}</p>" for each in _paragraphs(algorithm)),
        rows="\n".join(f"<tr><td><code>{a}</code><td>{b}<td>{c}" for a, b, c in rows),
    )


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
