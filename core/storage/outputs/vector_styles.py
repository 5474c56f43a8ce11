"""QGIS styles for vector layers: their look, and the form of those that a user is to label."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

from ...choices import TAKES_NEW_CLASS
from ...methods.labels.legend import MapClass

# What QGIS stores for the entry of a drop-down that means null.
_NULL_ENTRY = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"
# Bright on any imagery, and told apart by people who are blind to red and green.
_TO_DO = "255,230,0,255"
_DONE = "0,200,255,255"


class DropDown(NamedTuple):
    """The attribute to label, and the value for each label in its list."""

    attribute: str
    choices: Mapping[str, str]


@dataclass(frozen=True)
class Style:
    """The look and form of a layer, whose attributes go by the names that it was given.

    order: the attribute that numbers the features in the order to work through, and labels them.
    locked: the attributes that cannot be edited.
    hidden: the attributes that neither the form, the table nor Identify shows.
    categories: the (label, "#rrggbb") of any values of the attribute to label.
    """

    order: str
    drop_down: DropDown | None = None
    locked: Collection[str] = ()
    hidden: Collection[str] = ()
    categories: Mapping[int | str, tuple[str, str]] = field(default_factory=dict)


def style_document(style: Style, stored: Mapping[str, str], points: bool, count: int) -> str:
    """Return the QML for so many features. `stored` has each attribute's name in the file."""
    order = _quoted(stored[style.order])
    # The form's list of features is sorted by their titles, as text.
    title = f"coalesce(lpad({order}, {len(str(count))}, '0'), 'earlier')"
    if style.drop_down:
        title += f" || coalesce(': ' || {_quoted(stored[style.drop_down.attribute])}, '')"
    parts = [
        _renderer(_rules(style, stored), points),
        _labels(stored[style.order], points),
        *_form(style, stored),
        f"<previewExpression>{escape(title)}</previewExpression>",
    ]
    head = {
        "version": "3.22",
        "labelsEnabled": 1,
        "styleCategories": "LayerConfiguration|Symbology|Labeling|Fields|Forms|AttributeTable",
    }
    return _tag("qgis", head, *parts)


def class_style_document(attribute: str, classes: Sequence[MapClass]) -> str:
    """Return the QML that fills polygons with the colours of the codes in an attribute."""
    # A hairline of the fill's own colour hides the seams of antialiasing.
    fills = [(e.code, e.label, _fill(_channels(e.colour), _channels(e.colour), 0)) for e in classes]
    head = {"version": "3.22", "styleCategories": "Symbology"}
    return _tag("qgis", head, _categorized(attribute, fills))


def object_style_document(classes: Sequence[MapClass]) -> str:
    """Return the QML of objects: tinted by their `code`, with edges that tell neighbours apart."""
    fills: list[tuple[object, str, str]] = [
        (each.code, each.label, _fill(_channels(each.colour, 90), _TO_DO, 0.3)) for each in classes
    ]
    # An empty value stands for every other.
    fills.append(("", "other" if classes else "object", _fill("0,0,0,0", _TO_DO, 0.3)))
    head = {"version": "3.22", "styleCategories": "Symbology"}
    return _tag("qgis", head, _categorized("code", fills))


def largest_class_style_document(sizes: Mapping[str, MapClass]) -> str:
    """Return the QML that fills polygons as the class whose attribute is greatest, if above 0."""
    listing = ", ".join(map(_quoted, sizes))
    largest = f"if(max({listing}) > 0, array_find(array({listing}), max({listing})), -1)"
    edge = _channels("#333333"), 0.26
    fills = [
        (n, f"mostly {each.label}", _fill(_channels(each.colour, 200), *edge))
        for n, each in enumerate(sizes.values())
    ]
    fills.append((-1, "not mapped", _fill("0,0,0,0", *edge)))
    head = {"version": "3.22", "styleCategories": "Symbology"}
    return _tag("qgis", head, _categorized(largest, fills))


def label_style_document(attribute: str, colours: Mapping[str, str], hidden: Sequence[str]) -> str:
    """Return the QML of areas that are labelled by name, with a drop-down of those names."""
    # By its white edge, an area stands out from a map of its colour.
    edge = _channels("#ffffff"), 0.5
    fills = [(name, name, _fill(_channels(each, 220), *edge)) for name, each in colours.items()]
    fills.append(("", "no class", _fill("0,0,0,0", *edge)))
    style = Style(attribute, DropDown(attribute, {name: name for name in colours}), hidden=hidden)
    form = _form(style, {name: name for name in (attribute, *hidden)})
    head = {"version": "3.22", "styleCategories": "Symbology|Fields|Forms"}
    return _tag("qgis", head, _categorized(attribute, fills), *form)


def outline_style_document(label: str) -> str:
    """Return the QML of polygons whose ground must stay in view."""
    head = {"version": "3.22", "styleCategories": "Symbology"}
    return _tag("qgis", head, _renderer([(label, "", _channels("#ffffff"))], points=False))


def _categorized(attribute: str, fills: Sequence[tuple[object, str, str]]) -> str:
    """Return a renderer of these (value, label, fill)."""
    categories = (
        _tag("category", {"value": value, "symbol": n, "label": label, "render": "true"})
        for n, (value, label, _) in enumerate(fills)
    )
    symbols = (
        _tag("symbol", {"name": n, "type": "fill", "alpha": 1}, fill)
        for n, (_, _, fill) in enumerate(fills)
    )
    parts = _tag("categories", {}, *categories), _tag("symbols", {}, *symbols)
    return _tag("renderer-v2", {"type": "categorizedSymbol", "attr": attribute}, *parts)


def _fill(colour: str, outline: str, width: float) -> str:
    options = _options({"color": colour, "outline_color": outline, "outline_width": width})
    return _tag("layer", {"class": "SimpleFill", "enabled": 1}, options)


def _channels(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _rules(style: Style, stored: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """Return the label, the condition and the colour of each way that features are drawn."""
    if not style.drop_down:
        return [("To check", "", _TO_DO)]
    attribute = _quoted(stored[style.drop_down.attribute])
    rules = [("To label", f"{attribute} IS NULL", _TO_DO)]
    for value, (label, colour) in style.categories.items():
        literal = value if isinstance(value, int) else "'" + value.replace("'", "''") + "'"
        rules.append((label or str(value), f"{attribute} = {literal}", _channels(colour)))
    return [*rules, ("Labelled", "ELSE", _DONE)]


def _renderer(rules: list[tuple[str, str, str]], points: bool) -> str:
    """Return a renderer of outlines only, since the ground inside is what has to be judged."""
    tags = (
        _tag("rule", {"key": f"rule{n}", "symbol": n, "label": label, "filter": condition})
        for n, (label, condition, _) in enumerate(rules)
    )
    symbols = (_symbol(n, colour, points) for n, (_, _, colour) in enumerate(rules))
    parts = _tag("rules", {"key": "rules"}, *tags), _tag("symbols", {}, *symbols)
    return _tag("renderer-v2", {"type": "RuleRenderer"}, *parts)


def _symbol(number: int, colour: str, points: bool) -> str:
    kind, maker = ("marker", "SimpleMarker") if points else ("fill", "SimpleFill")
    clear = {"name": "circle", "size": "4", "color": "0,0,0,0"}
    layers = (
        _tag(
            "layer",
            {"class": maker, "enabled": 1},
            _options({**clear, "outline_color": line, "outline_width": width}),
        )
        for line, width in (("0,0,0,255", "0.9"), (colour, "0.5"))
    )
    return _tag("symbol", {"name": number, "type": kind, "alpha": 1}, *layers)


def _labels(name: str, points: bool) -> str:
    halo = _tag("text-buffer", {"bufferDraw": 1, "bufferSize": 0.8, "bufferColor": "0,0,0,255"})
    text = {
        "fieldName": name,
        "fontSize": 10,
        "fontWeight": 75,
        "textColor": "255,255,255,255",
        "textOpacity": 1,
    }
    # Around a point, or outside a polygon.
    placement = {"placement": 0, "dist": 2} if points else {"placement": 8, "dist": 0.5}
    parts = _tag("text-style", text, halo), _tag("placement", placement)
    settings = _tag("settings", {}, *parts, _tag("rendering", {"drawLabels": 1}))
    return _tag("labeling", {"type": "simple"}, settings)


def _form(style: Style, stored: Mapping[str, str]) -> list[str]:
    widgets = {
        name: _tag("editWidget", {"type": "Hidden"}) for name in style.hidden if name in stored
    }
    if style.drop_down:
        name, choices = style.drop_down
        entries = [{"": _NULL_ENTRY}, *({label: value} for label, value in choices.items())]
        widgets[name] = _widget("ValueMap", {"map": entries, TAKES_NEW_CLASS: "true"})
    sections = {
        "fieldConfiguration": [_tag("field", {"name": stored[n]}, w) for n, w in widgets.items()],
        "editable": [_tag("field", {"name": stored[n], "editable": 0}) for n in style.locked],
    }
    columns = (
        _tag("column", {"type": "field", "name": name, "hidden": int(ours in style.hidden)})
        for ours, name in stored.items()
    )
    table = _tag("attributetableconfig", {}, _tag("columns", {}, *columns))
    return [*(_tag(section, {}, *tags) for section, tags in sections.items()), table]


def _widget(kind: str, settings: Mapping[str, object]) -> str:
    return _tag("editWidget", {"type": kind}, _tag("config", {}, _options(settings)))


def _options(value: object, name: str | None = None) -> str:
    """Write nested dictionaries, lists and text as QGIS stores them."""
    named = {} if name is None else {"name": name}
    if isinstance(value, Mapping):
        return _tag("Option", {"type": "Map", **named}, *(_options(v, k) for k, v in value.items()))
    if isinstance(value, list):
        return _tag("Option", {"type": "List", **named}, *map(_options, value))
    return _tag("Option", {"type": "QString", "value": value, **named})


def _tag(name: str, attributes: Mapping[str, object], *children: str) -> str:
    """Return an XML element.

    Users' text reaches a style only as an attribute's value, which is escaped here.
    """
    listing = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items())
    return f"<{name}{listing}>{''.join(children)}</{name}>"


def _quoted(name: str) -> str:
    """Quote an attribute's name for an expression."""
    return '"' + name.replace('"', '""') + '"'
