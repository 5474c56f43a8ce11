"""The forward pass of Hiera-tiny (Ryali and others, 2023), the image encoder of SAM 2.

It is a vision transformer in four stages. Each begins by pooling the queries, which halves the rows
and columns of tokens and doubles their width. Attention stays within square windows, but for three
blocks that see the whole image. The sizes come from the weights, and the rest from the published
configuration.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import Array, chunks
from .layers import Dense, Tensors, attention, gelu, layer_norm, resized, window_attention

_STRIDE = 4
_HEAD_WIDTH = 96
_EPSILON = 1e-6
# The side of each block's windows, in the tokens that it is given. 0 is the whole image.
_WINDOWS_BY_STAGE = ((8,), (8, 4), (4, 14, 0, 14, 0, 14, 0), (14, 7))
_BLOCK_COUNT = sum(map(len, _WINDOWS_BY_STAGE))
# A strip of so many tokens goes through a block at once, which keeps its hidden values small.
_TOKENS_IN_STRIP = 1024


class _Block(NamedTuple):
    """One block, with its normalisations' gains taken into its layers.

    padding: the query, key and value of the zeros that fill the last windows.
    shortcut: widens the tokens, in a block that pools.
    """

    window: int
    queries_keys_values: Dense
    padding: Array
    shortcut: Dense | None
    gathered: Dense
    hidden: Dense
    output: Dense

    @classmethod
    def of(cls, tensors: Tensors, name: str, window: int) -> _Block:
        joined = Dense.of(tensors, f"{name}.attn.qkv")
        gains = np.array([_HEAD_WIDTH**-0.5, 1, 1], np.float32).repeat(len(joined.biases) // 3)
        shortcut = None
        if f"{name}.proj.weight" in tensors:
            shortcut = Dense.of(tensors, f"{name}.proj").after(tensors, f"{name}.layer_norm1")
        return cls(
            window,
            joined.after(tensors, f"{name}.layer_norm1").scaled(gains),
            joined.biases * gains,
            shortcut,
            Dense.of(tensors, f"{name}.attn.proj"),
            Dense.of(tensors, f"{name}.mlp.proj_in").after(tensors, f"{name}.layer_norm2"),
            Dense.of(tensors, f"{name}.mlp.proj_out"),
        )

    def __call__(self, grid: Array) -> Array:
        """Return the next (row, column, feature)."""
        rows, columns, _ = grid.shape
        side = self.window or rows
        height = side * max(_TOKENS_IN_STRIP // (side * columns), 1)
        return np.concatenate([self._strip(grid[part]) for part in chunks(rows, height)])

    def _strip(self, grid: Array) -> Array:
        normal = layer_norm(_as_tokens(grid), _EPSILON).reshape(grid.shape)
        joined = self.queries_keys_values(normal)
        if self.shortcut:
            grid = _pooled(self.shortcut(normal))
        rows, columns, width = grid.shape
        if self.window:
            gathered = self._within_windows(joined, width // _HEAD_WIDTH)[:rows, :columns]
        else:
            queries, keys, values = np.hsplit(_as_tokens(joined), 3)
            gathered = attention(queries, keys, values, width // _HEAD_WIDTH)
        tokens = self.gathered(_as_tokens(gathered))
        tokens += _as_tokens(grid)
        tokens += self.output(gelu(self.hidden(layer_norm(tokens, _EPSILON))))
        return tokens.reshape(grid.shape)

    def _within_windows(self, joined: Array, head_count: int) -> Array:
        rows, columns, _ = joined.shape
        down, across = (-(-each // self.window) for each in (rows, columns))
        if rows % self.window or columns % self.window:
            padded = np.tile(self.padding, (down * self.window, across * self.window, 1))
            padded[:rows, :columns] = joined
            joined = padded
        queries, keys, values = np.dsplit(joined, 3)
        if self.shortcut:
            queries = _pooled(queries)
        shape = queries.shape
        queries, keys, values = (
            each.reshape(down, len(each) // down, across, -1)
            .swapaxes(1, 2)
            .reshape(down * across, -1, each.shape[2])
            for each in (queries, keys, values)
        )
        gathered = window_attention(queries, keys, values, head_count)
        return gathered.reshape(down, across, shape[0] // down, -1).swapaxes(1, 2).reshape(shape)


class Hiera:
    """The network, made from its tensors under the names that they are published with."""

    def __init__(self, tensors: Tensors, name: str) -> None:
        self._embedding = Dense.of(tensors, f"{name}.patch_embed.projection")
        self._patch = tensors[f"{name}.patch_embed.projection.weight"].shape[-1]
        self._positions, self._positions_in_window = (
            tensors[f"{name}.{each}"][0].transpose(1, 2, 0).copy()
            for each in ("pos_embed", "pos_embed_window")
        )
        names = (f"{name}.blocks.{n}" for n in range(_BLOCK_COUNT))
        self._stages = [
            [_Block.of(tensors, next(names), window) for window in windows]
            for windows in _WINDOWS_BY_STAGE
        ]

    def __call__(self, image: Array, progress: Callable[[float], None]) -> list[Array]:
        """Return each stage's (row, column, feature) of a normalised (3, row, column) image."""
        grid = self._embedded(image)
        outputs = []
        done = 0
        for blocks in self._stages:
            for block in blocks:
                grid = block(grid)
                done += 1
                progress(done / _BLOCK_COUNT)
            outputs.append(grid)
        return outputs

    def _embedded(self, image: Array) -> Array:
        margin = self._patch // 2
        padded = np.pad(image, [(0, 0), (margin, margin), (margin, margin)])
        patches = sliding_window_view(padded, (3, self._patch, self._patch))[0]
        patches = patches[::_STRIDE, ::_STRIDE]
        rows, columns = patches.shape[:2]
        grid = self._embedding(patches.reshape(rows, columns, -1))
        grid += resized(self._positions, rows, columns)
        side = len(self._positions_in_window)
        grid += np.tile(self._positions_in_window, (rows // side, columns // side, 1))
        return grid


def _as_tokens(grid: Array) -> Array:
    return grid.reshape(-1, grid.shape[-1])


def _pooled(grid: Array) -> Array:
    """Return the greatest of each square of four tokens."""
    down = np.maximum(grid[::2], grid[1::2])
    return np.maximum(down[:, ::2], down[:, 1::2])
