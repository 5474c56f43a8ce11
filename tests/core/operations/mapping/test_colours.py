"""Where a class's colour comes from, when the user has given it none."""

import colorsys

import numpy as np
import pytest
from support import areas, box, write

from fieldwise import core
from fieldwise.core.methods.labels.colours import colours_by_name

HUES = {"blue": (0.52, 0.68), "green": (0.2, 0.45), "yellow": (0.08, 0.18), "red": (-0.04, 0.04)}


def hue_of(colour):
    hue = colorsys.rgb_to_hsv(*bytes.fromhex(colour[1:]))[0]
    return next((k for k, (low, high) in HUES.items() if low <= (hue + 0.1) % 1 - 0.1 <= high), "")


@pytest.mark.parametrize(
    ("hue", "names"),
    [
        ("blue", ["Open water", "Agua", "Água", "Plan d'eau", "Gewässer"]),
        ("green", ["forest", "Bosque seco", "Floresta", "Forêt", "Laubwald"]),
        ("green", ["Grassland", "pastizal", "Pastagem", "prairies", "Grünland"]),
        ("yellow", ["crops", "Cultivos", "Lavoura", "Cultures", "Acker"]),
        ("red", ["built-up", "Zona urbana", "Cidade", "Bâti", "Siedlung"]),
    ],
)
def test_common_covers_have_their_usual_colours_in_five_languages(hue, names):
    assert [hue_of(colours_by_name({1: name})[1]) for name in names] == [hue] * 5


def test_classes_of_one_cover_differ_and_a_denial_is_no_cover():
    found = colours_by_name({1: "pine forest", 2: "oak forest", 3: "no bosque", 4: "class 4"})
    assert list(found) == [1, 2] and found[1] != found[2]


def test_other_classes_are_coloured_as_they_look():
    looks = np.array([[200, 40, 40], [30, 160, 40], [30, 50, 190]]).T
    noise = np.random.default_rng(0).normal(0, 4, (3, 20, 30))
    write("image.tif", (looks.repeat(10, axis=1)[:, None] + noise).astype(np.uint8))
    live = core.LiveMap("image.tif")
    live.train(areas(*((box(0, 10 * n, 20, 10 * n + 10), name) for n, name in enumerate("abc"))))
    assert [hue_of(each.colour) for each in live.legend] == ["red", "green", "blue"]
