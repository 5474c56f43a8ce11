"""Colours for classes: by the cover that a name speaks of, near a wanted look, or just distinct."""

from __future__ import annotations

import colorsys
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

_PALETTE = (
    "#e6a532", "#c8453c", "#3b7dd8", "#8e6bbf", "#3f9b4f", "#8c5a3c", "#e58fc2", "#45c2c9",
    "#b5c94a", "#7f7f7f", "#f3dd7a", "#1f5c4a", "#f0875a", "#27407f", "#a9d4f0", "#7d1f4f",
)  # fmt: skip


class _Cover(NamedTuple):
    """Shades for the classes of one cover, and the words for it, without accents.

    They are English, Spanish, Portuguese, French and German. One that starts with a hyphen may also
    end a compound.
    """

    shades: str
    words: str


_COVERS = (
    _Cover(
        "#3b7dd8 #27407f #7fb8ec #45a7c9",
        "water river lake sea ocean pond reservoir stream flood flooded agua rio lago laguna lagoa"
        " mar oceano embalse represa inundado eau eaux riviere fleuve lac mer etang -wasser fluss"
        " see meer teich bach",
    ),
    _Cover(
        "#2e7d3a #1a4f33 #5aa84f #3f8f72 #6b8e23",
        "forest rainforest wood woods woodland tree trees conifer coniferous deciduous broadleaf"
        " evergreen pine oak bosque selva arbol arboles arbolado forestal floresta florestal mata"
        " arvore arvores foret bois arbre arbres feuillu feuillus conifere resineux -wald -walder"
        " -forst baum baume geholz",
    ),
    _Cover(
        "#a6d96a #c9e49a #7cc35a #b5c94a",
        "grass grassland meadow pasture herbaceous lawn rangeland savanna savannah hay vegetation"
        " pasto pastizal pastizales pradera prado hierba herbazal cesped sabana vegetacion pastagem"
        " pastagens grama graminea savana vegetacao prairie herbe herbace herbacee pelouse paturage"
        " pre savane -gras -grasland -grunland -wiese -wiesen -weide rasen",
    ),
    _Cover(
        "#f0cf5a #e6a532 #f7e7a1 #c9a227 #f5b971 #b8860b #e3d36f",
        "crop cropland agriculture agricultural farmland arable field wheat corn maize soy soybean"
        " rice barley oats cereal cultivo agricola agricultura trigo maiz soja arroz cebada lavoura"
        " cultura milho culture agricole champ ble mais riz orge cereale acker ackerland feld"
        " -landwirtschaft weizen gerste -getreide",
    ),
    _Cover(
        "#c8453c #8f2d2a #ec8a7d #b0567f",
        "urban developed built builtup city town village settlement building house roof residential"
        " industrial urbano urbana construido edificado edificio edificacion ciudad pueblo poblado"
        " casa cidade edificacao urbain urbaine bati batiment ville maison artificialise -siedlung"
        " stadt dorf -gebaude bebaut bebauung haus",
    ),
    _Cover(
        "#6e6e6e #a3a3a3 #474747",
        "road street highway asphalt pavement impervious railway carretera camino calle via asfalto"
        " estrada rodovia rua route rue voirie -strasse -strassen weg verkehr versiegelt",
    ),
    _Cover(
        "#c2a37a #e3d1ab #8c6a4a #a8998a",
        "bare barren soil sand beach rock desert sediment fallow cleared suelo desnudo arena playa"
        " roca desierto solo exposto areia praia rocha deserto sol nu nus sable plage roche -boden"
        " strand fels wuste brache",
    ),
    _Cover(
        "#9a9a3c #b8a85a #77772e",
        "shrub shrubland scrub bush heath matorral arbusto arbustal arbustivo cerrado caatinga"
        " arbuste lande maquis garrigue broussaille busch gebusch strauch straucher heide",
    ),
    _Cover(
        "#4fb3a5 #2b8078 #93d6c8",
        "wetland marsh swamp bog mangrove humedal humedales pantano manglar mangue manguezal brejo"
        " umida marais humide tourbiere -moor sumpf feuchtgebiet",
    ),
    _Cover(
        "#e8f4fb #c5e3f2",
        "snow ice glacier nieve hielo glaciar neve gelo geleira neige glace schnee eis gletscher",
    ),
    _Cover("#f2f2f2 #d4d4d4", "cloud nube nuvem nuvens nuage wolke wolken"),
    _Cover("#33333d", "shadow shade sombra ombre -schatten"),
    _Cover(
        "#5b2e2e #8a4a35",
        "burn burned burnt fire quemado quemada incendio queimada brule incendie brand verbrannt",
    ),
)
_NEGATIONS = {"no", "non", "not", "nao", "sin", "sem", "sans", "pas", "kein", "nicht", "ohne"}
# Colours that are nearer than this, as `_distances` measures, are hard to tell apart in a map.
_LEAST_DISTANCE = 0.27


def colours_by_name(names: Mapping[int, str], taken: Collection[str] = ()) -> dict[int, str]:
    """Give each class that is named after a common cover the next free shade of that cover.

    >>> colours_by_name({1: "Agua", 2: "Nadelwald", 3: "non-forest", 4: "Forêt"})
    {1: '#3b7dd8', 2: '#2e7d3a', 4: '#1a4f33'}
    """
    chosen: dict[int, str] = {}
    for code, name in names.items():
        free = (each for each in _shades_for(name) if each not in {*taken, *chosen.values()})
        if shade := next(free, ""):
            chosen[code] = shade
    return chosen


def colours_by_look(looks: Mapping[int, Array], taken: Collection[str] = ()) -> dict[int, str]:
    """Give each class the colour nearest to its look that can be told from all the others.

    Args:
        looks: the red, green and blue that each class would best have, from 0 to 1.
    """
    levels = np.linspace(0.14, 0.92, 7)
    candidates = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    # The most garish are left out.
    candidates = candidates[np.ptp(candidates, axis=1) < 0.7]
    clearance = np.full(len(candidates), np.inf)
    for colour in taken:
        clearance = np.minimum(clearance, _distances(candidates, channels_of(colour)))
    chosen = {}
    # In order of their looks, so that no class's colour depends on its code.
    for code in sorted(looks, key=lambda each: tuple(looks[each][::-1])):
        if not clearance.max():
            break
        clear = clearance >= min(_LEAST_DISTANCE, clearance.max())
        best = candidates[np.where(clear, _unlikeness(candidates, looks[code]), np.inf).argmin()]
        clearance = np.minimum(clearance, _distances(candidates, best))
        chosen[code] = hex_of(best)
    return chosen


def spare_colours() -> Iterator[str]:
    """Yield distinct colours without end, the clearest first."""
    yield from _PALETTE
    for step in count():
        # Steps of the golden angle keep successive hues far apart.
        hue = step * 0.618034 % 1
        yield hex_of(
            np.array(colorsys.hsv_to_rgb(hue, 0.45 + step % 3 * 0.2, 0.95 - step % 4 * 0.13))
        )


def _shades_for(name: str) -> list[str]:
    """Return the shades of the first cover that a name speaks of, unless it denies that."""
    plain = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    for word in re.findall("[a-z]+", plain):
        if word in _NEGATIONS:
            break
        for cover in _COVERS:
            if any(_is_form_of(word, each) for each in cover.words.split()):
                return cover.shades.split()
    return []


def _is_form_of(word: str, known: str) -> bool:
    return word in (known, f"{known}s") or (known[0] == "-" and word.endswith(known[1:]))


def _distances(colours: Array, colour: Array) -> Array:
    """Measure differences of colour roughly as the eye does, which is most alert to green."""
    return np.sqrt(np.square(colours - colour) @ [0.9, 1.4, 0.7])


def _unlikeness(colours: Array, look: Array) -> Array:
    """Measure as `_distances` does, but mind another shade less than another hue."""
    lighter = (colours - look).mean(axis=1, keepdims=True)
    return _distances(colours - 0.6 * lighter, look)


def channels_of(colour: str) -> Array:
    """Return the red, green and blue of a #rrggbb, from 0 to 1."""
    return np.array(list(bytes.fromhex(colour[1:])), float) / 255


def hex_of(rgb: Array) -> str:
    """Return the #rrggbb of a red, green and blue from 0 to 1."""
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb.tolist())
