"""Products of a few pixels, made in the current folder, for the tests of importing."""

from pathlib import Path

import made_up_products as made_up
import numpy as np
from support import Listener, measured

from fieldwise import core

OFFSETS = [-1000 - index for index in range(13)]
# Column n of the scene classification is class n.
CLASSES = np.broadcast_to(np.arange(12, dtype=np.uint8), (12, 12))
CLEAR = 21824


def counts(name, size):
    """240 m each way, and different for each band and pixel."""
    if name == "SCL":
        return CLASSES
    generator = np.random.default_rng([size, *name.encode()])
    return generator.integers(1100, 5000, (240 // size,) * 2, np.uint16)


def sentinel(level="2A", offsets=OFFSETS):
    return made_up.sentinel2(Path(), counts, level, offsets)


def landsat(level="L2SP", craft=8, keys="1234567", quality=None):
    bands = {key: np.full((4, 5), 9000 + 1000 * n, np.uint16) for n, key in enumerate(keys, 1)}
    quality = np.full((4, 5), CLEAR, np.uint16) if quality is None else quality
    return made_up.landsat(Path(), bands, quality, level, craft)


def imported(path, **options):
    listener = Listener()
    result = core.import_product(path, "out.tif", run=listener.run, **options)
    return measured("out.tif"), result, listener
