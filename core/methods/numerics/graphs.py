"""The connected groups of a graph, and the order of items along its chains."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .arrays import Array


def component_labels(first: Array, second: Array, count: int) -> Array:
    """Number the groups that links make of `count` items, in order of their first members."""
    if not len(first):
        return np.arange(count, dtype=np.int32)
    links = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int32, copy=False)


def chain_order(successors: Array) -> tuple[Array, Array]:
    """Put items in order along the chains and cycles that their successors make. -1 ends a chain.

    They come in order of their lowest items, and a cycle starts at that item.

    Returns:
        The items in order, and where in that each chain or cycle starts, with the count last.

    >>> [each.tolist() for each in chain_order(np.array([2, -1, 0, 1]))]
    [[0, 2, 3, 1], [0, 2, 4]]
    """
    count = len(successors)
    if not count:
        return np.empty(0, np.int32), np.zeros(1, np.int64)
    items = np.arange(count, dtype=np.int32)
    links = np.where(successors < 0, items, successors).astype(np.int32)
    chains, labels = connected_components(_one_link_each(links), directed=False)
    heads = np.empty(chains, np.int32)
    heads[labels[::-1]] = items[::-1]
    has_predecessor = np.zeros(count + 1, bool)
    has_predecessor[successors] = True
    heads[labels[~has_predecessor[:-1]]] = items[~has_predecessor[:-1]]
    # With each one's last item linked to the next one's first, a single walk takes in all.
    is_last = (successors < 0) | (links == heads[labels])
    links[is_last] = np.roll(heads, -1)[labels[is_last]]
    order = breadth_first_order(_one_link_each(links), heads[0], return_predecessors=False)
    return order, np.append(0, np.cumsum(np.bincount(labels), dtype=np.int64))


def _one_link_each(links: Array) -> csr_matrix:
    count = len(links)
    return csr_matrix((np.ones(count), links, np.arange(count + 1, dtype=np.int32)), (count, count))
