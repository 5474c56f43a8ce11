"""Notes the width of every NumPy integer that the core's functions hold when they return.

A width that differs between two systems was left to the platform, and can overflow on a larger
scene even where today's results agree.
"""

from __future__ import annotations

import json
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from checkout import ROOT

_CORE = str(ROOT / "core")
# Of each function, in each operation. Watching every call of a small kernel would take hours.
_MOST_CALLS = 10


class IntegerWidths:
    def __init__(self) -> None:
        self._bits: defaultdict[str, set[int]] = defaultdict(set)
        self._calls: Counter[object] = Counter()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._calls.clear()
        sys.settrace(self._on_call)
        threading.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(None)
            threading.settrace(None)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({key: min(bits) for key, bits in self._bits.items()}))

    def _on_call(self, frame: FrameType, event: str, argument: object) -> Any:
        code = frame.f_code
        if not code.co_filename.startswith(_CORE) or self._calls[code] >= _MOST_CALLS:
            return None
        self._calls[code] += 1
        frame.f_trace_lines = False
        return self._on_return

    def _on_return(self, frame: FrameType, event: str, result: object) -> None:
        code = frame.f_code
        file = Path(code.co_filename).relative_to(ROOT).as_posix()
        for name, value in [*frame.f_locals.items(), ("its result", result)]:
            for index, item in enumerate(
                value[:8] if isinstance(value, (tuple, list)) else [value]
            ):
                if isinstance(item, (np.ndarray, np.generic)) and item.dtype.kind in "iu":
                    key = f"{file}:{code.co_firstlineno} {code.co_name}: {name}[{index}]"
                    self._bits[key].add(8 * item.dtype.itemsize)


def narrower(ours: Path, theirs: Path) -> list[str]:
    """The variables that had fewer bits in `theirs`."""
    first, second = (json.loads(path.read_text()) for path in (ours, theirs))
    return sorted(key for key in first.keys() & second.keys() if second[key] < first[key])
