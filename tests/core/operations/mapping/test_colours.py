"""Where a class's colour comes from, when the user has given it none."""

import colorsys

import pytest
from support import FEATURES, Listener, areas, colours_in, farm, write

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


@pytest.mark.slow
def test_a_class_has_one_colour_in_every_map_from_one_training_layer():
    image, _, _ = farm()
    write("image.tif", image)
    write("reversed.tif", image[::-1])
    write("left.tif", image[:1, :, :32])
    named = [(wkt, code, name) for (wkt, code), name in zip(FEATURES, ["x", "soy", "maize"])]
    by_name = areas(*((wkt, name) for wkt, _, name in named))
    core.autoclassify("image.tif", by_name, "first.tif")
    core.autoclassify("reversed.tif", areas(*named), "second.tif")
    core.class_statistics("left.tif", by_name, "model.json", run=Listener().run)
    core.maximum_likelihood("left.tif", "model.json", "third.tif")
    first = colours_in("first.tif")
    assert len(set(first.values())) == 3 and colours_in("second.tif") == first
    assert colours_in("third.tif") == {name: first[name] for name in ("x", "soy")}
