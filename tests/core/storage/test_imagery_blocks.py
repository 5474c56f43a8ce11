import pickle

import numpy as np
import pytest
from support import write

from fieldwise import core
from fieldwise.core.methods.tiling.windows import BLOCK_SIDE
from fieldwise.core.run import Job
from fieldwise.core.storage.imagery import blocks
from fieldwise.core.storage.imagery.sampling import sample_chips
from fieldwise.core.storage.imagery.scene import Scene

SHAPE = (BLOCK_SIDE + 70, 3 * BLOCK_SIDE + 5)


@pytest.mark.parametrize(
    ("options", "shared_bytes", "most_read"),
    [(["TILED=YES"], 1 << 28, 1.2), ([], 1 << 28, 1.0), ([], 4 << 20, 1.12), ([], 1, 1.2)],
)
def test_blocks_equal_the_image_and_share_whole_rows(monkeypatch, options, shared_bytes, most_read):
    image = np.random.default_rng(0).integers(9, size=(2, *SHAPE), dtype=np.uint8)
    write("image.tif", image, nodata=0, options=options)
    sizes, reader = [], Scene.read
    monkeypatch.setattr(blocks, "_MOST_BYTES_SHARED", shared_bytes)
    monkeypatch.setattr(Scene, "read", lambda scene, at: sizes.append(at.size) or reader(scene, at))
    source = pickle.loads(pickle.dumps(blocks.Blocks(Scene.open("image.tif"))))
    assert sum(each.size for each in source.cores) == image[0].size
    for each in source.cores:
        tile = source.read(each, lambda values: values[1:] + 1)
        expected = image[(slice(None), *tile.window.within(source.bounds))]
        np.testing.assert_array_equal(tile.values, expected[1:] + 1)
        np.testing.assert_array_equal(tile.valid, expected.all(axis=0))
    assert sum(sizes) <= most_read * image[0].size


def test_chips_find_a_little_data_in_much_nodata_and_say_if_there_is_none():
    image = np.zeros((2, 1200, 1200), np.uint8)
    image[0, 700:703, 30:33] = image[1, 700:702, 30:32] = 5
    values, valid = sample_chips(Scene.open(write("image.tif", image, nodata=0)), Job(core.Run()))
    assert values[:, valid].tolist() == [[5] * 4] * 2
    image[0, 700:702] = 0
    with pytest.raises(core.FieldwiseError, match="No pixel has data in all the bands"):
        core.nested_fields(write("other.tif", image, nodata=0), "fields.tif")
