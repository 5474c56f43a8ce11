"""Reading the safetensors format, which holds numbers and no code.

A file is the length of its header, a header of JSON that says where each tensor lies, and the data.
"""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from ...methods.numerics.arrays import Array, expect

_MOST_HEADER_BYTES = 1 << 20


def read_tensors(content: bytes) -> dict[str, Array]:
    """Return the Float32 tensors in a file's content, as views of it.

    Raises:
        ValueError: if it is no such file, or a tensor does not lie within it.
    """
    length = int.from_bytes(content[:8], "little")
    expect(length <= min(len(content) - 8, _MOST_HEADER_BYTES), "a header within the file")
    data = memoryview(content)[8 + length :]
    try:
        header = json.loads(content[8 : 8 + length])
        return {
            name: _tensor(each, data) for name, each in header.items() if name != "__metadata__"
        }
    except (AttributeError, KeyError, RecursionError, TypeError) as error:
        raise ValueError("expected a header that lists tensors") from error


def _tensor(entry: dict[str, Any], data: memoryview) -> Array:
    start, end = entry["data_offsets"]
    shape = entry["shape"]
    expect(entry["dtype"] == "F32", "tensors of Float32")
    expect(all(type(each) is int and each >= 0 for each in (start, end, *shape)), "whole numbers")
    expect(end <= len(data) and end - start == 4 * math.prod(shape), "a tensor within the file")
    return np.frombuffer(data[start:end], "<f4").reshape(shape)
