"""The forward pass of SAM 2.1 (Ravi and others, 2024) for still images, on NumPy alone.

An image is encoded once. A prompt is a point in it, for which the mask decoder (Kirillov and
others, 2023) gives three masks, such as a roof's face, the roof and the block, and predicts each
one's intersection over union with the truth.

The decoder is written for many prompts. A prompt has eight tokens and the image has thousands, so
the projections of the attention between them are applied to the eight.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...run import check_cancelled
from ..numerics.arrays import Array, at_least
from ..numerics.blas import matrix_product, matrix_products
from ..tiling.windows import Window
from .backbones import PublishedWeights
from .hiera import Hiera
from .layers import Dense, Tensors, gelu, layer_norm, softmax, window_attention

SAM2_TINY = PublishedWeights(
    "facebook/sam2.1-hiera-tiny",
    "de431c4043854a71d8101e17995dfe596bf101a5",  # pragma: allowlist secret
    155_908_064,
    "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",  # pragma: allowlist secret
)
# The side of the images that it was trained on. Smaller ones do as well.
IMAGE_SIDE = 1024
# The decoder has a token for each patch of so many pixels. A mask has so many cells along its side.
PATCH_SIDE = 16
CELLS_IN_PATCH = 4

_HEADS = 8
_LAYERS = 2
# The tokens of a prompt are the object's score, the overlaps, four masks, the point and a padding.
_OVERLAPS_TOKEN = 1
_FIRST_MASK_TOKEN = 2
# The first mask serves prompts of several points.
_MASKS = (1, 2, 3)
_POINT_IN_OBJECT = 1


class Embedding(NamedTuple):
    """An image as the decoder takes it. All are by the (row, column) of patches.

    halves, quarters: the finer features of the 2 x 2 parts of a patch, and of those of each part.
    """

    tokens: Array
    halves: Array
    quarters: Array

    def part(self, patches: Window) -> Embedding:
        rows = slice(patches.top, patches.bottom)
        return Embedding(*(each[rows, patches.left : patches.right].copy() for each in self))


class Masks(NamedTuple):
    """A prompt's (mask, row, column) logits, and the predicted intersection over union of each."""

    logits: Array
    overlaps: Array


class _Norm(NamedTuple):
    gains: Array
    biases: Array
    epsilon: float

    @classmethod
    def of(cls, tensors: Tensors, name: str, epsilon: float = 1e-5) -> _Norm:
        return cls(tensors[f"{name}.weight"].copy(), tensors[f"{name}.bias"].copy(), epsilon)

    def __call__(self, tokens: Array) -> Array:
        normal = layer_norm(tokens.reshape(-1, len(self.gains)), self.epsilon)
        normal *= self.gains
        normal += self.biases
        return normal.reshape(tokens.shape)


class _Perceptron(NamedTuple):
    """Linear layers with rectifiers between them."""

    layers: list[Dense]

    @classmethod
    def of(cls, tensors: Tensors, name: str) -> _Perceptron:
        parts = (f"{name}.{each}" for each in ("proj_in", "layers.0", "proj_out"))
        return cls([Dense.of(tensors, each) for each in parts if f"{each}.bias" in tensors])

    def __call__(self, tokens: Array) -> Array:
        for layer in self.layers[:-1]:
            tokens = at_least(layer(tokens), 0)
        return self.layers[-1](tokens)


class _Attention(NamedTuple):
    """Attention among or with the (prompt, token, feature) of prompts.

    An image is a (token, feature) for each prompt. It is `placed` with its positions added.
    """

    queries: Dense
    keys: Dense
    values: Dense
    output: Dense

    @classmethod
    def of(cls, tensors: Tensors, name: str) -> _Attention:
        queries, *others = (Dense.of(tensors, f"{name}.{each}_proj") for each in "qkvo")
        return cls(queries.scaled((len(queries.biases) / _HEADS) ** -0.5), *others)

    def among_tokens(self, placed: Array, tokens: Array) -> Array:
        parts = self.queries(placed), self.keys(placed), self.values(tokens)
        return self.output(window_attention(*parts, _HEADS))

    def from_image(self, tokens: Array, placed: Sequence[Array], images: Sequence[Array]) -> Array:
        """Return what the tokens gather from their images."""
        # The keys' biases add the same to all of a query's scores, and so change nothing.
        queries = _through_heads(self.queries(tokens), self.keys.weights.T)
        means = np.array(
            [
                matrix_product(softmax(matrix_product(own, keys.T), axis=1), values)
                for own, keys, values in zip(queries, placed, images)
            ]
        )
        prompts, length, width = tokens.shape
        by_head = means.reshape(prompts, _HEADS, length, width).swapaxes(0, 1)
        weights = self.values.weights.T.reshape(_HEADS, -1, width).swapaxes(1, 2)
        gathered = matrix_products(by_head.reshape(_HEADS, -1, width), weights).swapaxes(0, 1)
        return self.output(gathered.reshape(prompts, length, -1) + self.values.biases)

    def to_image(self, placed: Array, placed_tokens: Array, tokens: Array) -> Array:
        """Return what one image gathers from the (token, feature) of its prompt."""
        keys = self.keys(placed_tokens[None])
        scores = matrix_product(_through_heads(keys, self.queries.weights.T)[0], placed.T)
        scores += _through_heads(keys, self.queries.biases[:, None])[0]
        shares = softmax(scores.reshape(_HEADS, len(tokens), -1), axis=1).reshape(scores.shape)
        values = _through_heads(self.values(tokens[None]), self.output.weights)[0]
        # Each head's shares add up to 1, so each can bring its part of the biases.
        return matrix_product(shares.T, values + self.output.biases / _HEADS)


def _through_heads(tokens: Array, weights: Array) -> Array:
    """Multiply each head's part of (prompt, token, feature) by its rows of (feature, output).

    Returns (prompt, head and token, output).
    """
    prompts, length, width = tokens.shape
    by_head = tokens.reshape(-1, _HEADS, width // _HEADS).swapaxes(0, 1)
    products = matrix_products(by_head, weights.reshape(_HEADS, width // _HEADS, -1))
    by_prompt = products.reshape(_HEADS, prompts, length, -1).swapaxes(0, 1)
    return by_prompt.reshape(prompts, _HEADS * length, -1)


class _TwoWayLayer:
    """The prompts' tokens attend to each other and to the image, and then the image to them."""

    def __init__(self, tensors: Tensors, name: str) -> None:
        self._among, self._from_image, self._to_image = (
            _Attention.of(tensors, f"{name}.{each}")
            for each in ("self_attn", "cross_attn_token_to_image", "cross_attn_image_to_token")
        )
        self._perceptron = _Perceptron.of(tensors, f"{name}.mlp")
        self._norms = [_Norm.of(tensors, f"{name}.layer_norm{n}") for n in (1, 2, 3, 4)]

    def __call__(
        self, prompts: Array, tokens: Array | None, placed: list[Array], images: list[Array]
    ) -> tuple[Array, list[Array]]:
        """Return the next tokens and images. The first layer has only the prompts to go on."""
        if tokens is None:
            tokens = self._among.among_tokens(prompts, prompts)
        else:
            tokens = tokens + self._among.among_tokens(tokens + prompts, tokens)
        tokens = self._norms[0](tokens)
        tokens += self._from_image.from_image(tokens + prompts, placed, images)
        tokens = self._norms[1](tokens)
        tokens = self._norms[2](tokens + self._perceptron(tokens))
        following = []
        for own, prompt, queries, image in zip(tokens, prompts, placed, images):
            check_cancelled()
            gathered = self._to_image.to_image(queries, own + prompt, own)
            gathered += image
            following.append(self._norms[3](gathered))
        return tokens, following


class _Upscaling:
    """Two transposed convolutions, which make 4 x 4 cells of a patch."""

    def __init__(self, tensors: Tensors, name: str) -> None:
        self._layers = []
        for layer in (f"{name}_conv1", f"{name}_conv2"):
            weights = tensors[f"{layer}.weight"].transpose(0, 2, 3, 1)
            biases = np.tile(tensors[f"{layer}.bias"], 4)
            self._layers.append(Dense(weights.reshape(len(weights), -1), biases))
        self._norm = _Norm.of(tensors, f"{name}_layer_norm", 1e-6)

    def logits(self, tokens: Array, embedding: Embedding, weights: Array) -> Array:
        """Return the (mask, row, column) logits of cells, given their (mask, feature) weights."""
        _, halves, quarters = embedding
        cells = self._layers[0](tokens).reshape(halves.shape)
        cells += halves
        cells = self._layers[1](gelu(self._norm(cells).reshape(-1, halves.shape[-1])))
        cells += quarters.reshape(cells.shape)
        logits = matrix_product(weights, gelu(cells).reshape(-1, weights.shape[1]).T)
        in_order = logits.reshape(-1, *quarters.shape[:-1]).transpose(0, 1, 3, 5, 2, 4, 6)
        return in_order.reshape(len(weights), CELLS_IN_PATCH * len(quarters), -1)


class Sam2:
    """The network, made from its tensors under the names that they are published with."""

    def __init__(self, tensors: Tensors) -> None:
        self._encoder = Hiera(tensors, "vision_encoder.backbone")
        neck = [Dense.of(tensors, f"vision_encoder.neck.convs.{n}") for n in (3, 2, 1, 0)]
        self._neck = [
            neck[0].then(Dense.of(tensors, "mask_decoder.conv_s0")),
            neck[1].then(Dense.of(tensors, "mask_decoder.conv_s1")),
            *neck[2:],
        ]
        # They tell the decoder that there is no earlier frame, and no earlier mask.
        self._still = (
            tensors["no_memory_embedding"] + tensors["prompt_encoder.no_mask_embed.weight"]
        )
        self._frequencies = tensors["shared_image_embedding.positional_embedding"].copy()
        patches = np.indices([IMAGE_SIDE // PATCH_SIDE] * 2, float).transpose(1, 2, 0)
        self._positions = self._encoded((patches + 0.5) * PATCH_SIDE)
        outputs = ("obj_score_token", "iou_token", "mask_tokens")
        self._prompt = np.vstack(
            [
                *(tensors[f"mask_decoder.{each}.weight"] for each in outputs),
                tensors["prompt_encoder.point_embed.weight"][_POINT_IN_OBJECT],
                tensors["prompt_encoder.not_a_point_embed.weight"],
            ]
        )
        name = "mask_decoder.transformer"
        self._layers = [_TwoWayLayer(tensors, f"{name}.layers.{n}") for n in range(_LAYERS)]
        self._last = _Attention.of(tensors, f"{name}.final_attn_token_to_image")
        self._last_norm = _Norm.of(tensors, f"{name}.layer_norm_final_attn")
        self._overlaps = _Perceptron.of(tensors, "mask_decoder.iou_prediction_head")
        self._hypernetworks = {
            n: _Perceptron.of(tensors, f"mask_decoder.output_hypernetworks_mlps.{n}")
            for n in _MASKS
        }
        self._upscaling = _Upscaling(tensors, "mask_decoder.upscale")

    def encode(self, image: Array, progress: Callable[[float], None] = lambda _: None) -> Embedding:
        """Encode a normalised Float32 (3, row, column) image, whose sides are multiples of 32."""
        quarters, halves, tokens, coarse = (
            layer(grid) for layer, grid in zip(self._neck, self._encoder(image, progress))
        )
        tokens += coarse.repeat(2, axis=0).repeat(2, axis=1) + self._still
        rows, columns, _ = tokens.shape
        return Embedding(
            tokens,
            halves.reshape(rows, 2, columns, 2, -1).swapaxes(1, 2).copy(),
            quarters.reshape(rows, 2, 2, columns, 2, 2, -1).transpose(0, 3, 1, 4, 2, 5, 6).copy(),
        )

    def decode(self, embedding: Embedding, points: Array) -> list[Masks]:
        """Return the masks at each (row, column) point, in pixels from the image's corner."""
        prompts = np.tile(self._prompt, (len(points), 1, 1))
        prompts[:, -2] += self._encoded(points)
        rows, columns, width = embedding.tokens.shape
        image = embedding.tokens.reshape(-1, width)
        positions = self._positions[:rows, :columns].reshape(-1, width)
        images = [image] * len(points)
        placed = [image + positions] * len(points)
        tokens = None
        for layer in self._layers:
            tokens, images = layer(prompts, tokens, placed, images)
            placed = [each + positions for each in images]
        tokens = self._last_norm(tokens + self._last.from_image(tokens + prompts, placed, images))
        overlaps = expit(self._overlaps(tokens[:, _OVERLAPS_TOKEN]))[:, _MASKS]
        weights = np.stack(
            [each(tokens[:, _FIRST_MASK_TOKEN + n]) for n, each in self._hypernetworks.items()], 1
        )
        return [
            Masks(self._upscaling.logits(each, embedding, own), predicted)
            for each, own, predicted in zip(images, weights, overlaps)
        ]

    def _encoded(self, points: Array) -> Array:
        """Return the Fourier features (Tancik and others, 2020) of (..., 2) rows and columns."""
        angles = 2 * np.pi * (2 * points[..., ::-1] / IMAGE_SIDE - 1) @ self._frequencies
        return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)
