"""The lane loops that several kernels share. Each works on the first `count` of its rows."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .kernels import kernel, lanes


@kernel
def fill(row: Array, value: float | np.floating, count: int) -> None:
    for p in lanes(count):
        row[p] = value


@kernel
def add(total: Array, row: Array, count: int) -> None:
    for p in lanes(count):
        total[p] += row[p]


@kernel
def add_products(total: Array, first: Array, second: Array, count: int) -> None:
    for p in lanes(count):
        total[p] += first[p] * second[p]


@kernel
def add_squared_differences(total: Array, first: Array, second: Array, count: int) -> None:
    for p in lanes(count):
        difference = first[p] - second[p]
        total[p] += difference * difference
