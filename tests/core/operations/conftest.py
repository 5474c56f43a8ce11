"""Inputs that the tests of several operations share."""

import numpy as np
import pytest
from literal import haralick as literal
from support import areas, box, farm, write, write_farm

from fieldwise import core


@pytest.fixture
def image_and_valid():
    found = write_farm(holes=True)
    core.class_statistics("image.tif", "labels.tif", "model.json")
    return found


@pytest.fixture
def grey_and_labels():
    image, valid = write_farm(holes=True)
    grey = np.array([literal.equal_probability(band, valid, 6) for band in image])
    return grey, farm()[2] * valid


@pytest.fixture
def textures():
    """Three textures with one histogram: noise, and noise that repeats 3 right or 2 down."""
    noise = np.random.default_rng(0).random((3, 48, 48))
    repeats = np.tile(noise[1, :, :3], (1, 16)), np.tile(noise[2, :2], (24, 1))
    write("image.tif", np.hstack([noise[0], *repeats]))
    return areas(
        *(
            (box(2, 48 * n + 2, 22, 48 * n + 46), name)
            for n, name in enumerate(["noise", "across", "down"])
        )
    )


@pytest.fixture
def band():
    """Noise with a flat patch, and nodata (0) in a block, a line and single pixels."""
    values = np.random.default_rng(3).integers(1, 200, (15, 18)).astype(np.uint8)
    values[:6, :7] = 90
    values[8:11, 3:6] = values[:, 13] = values[2, 9] = values[14, 0] = 0
    write("image.tif", values, nodata=0)
    return values
