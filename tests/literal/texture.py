"""Window features, from matrices counted afresh for each window."""

import numpy as np
from literal import haralick


def counts(window, offsets, levels):
    """Tuples at (DX, DY) offsets from a first pixel, all inside the window and valid."""
    found = np.zeros((levels,) * (len(offsets) + 1))
    for row, column in np.ndindex(window.shape):
        places = [(row + dy, column + dx) for dx, dy in [(0, 0), *offsets]]
        if all(
            0 <= r < window.shape[0] and 0 <= c < window.shape[1] and window[r, c] >= 0
            for r, c in places
        ):
            found[tuple(window[place] for place in places)] += 1
    return found


def entropy(p):
    return -(p[p > 0] * np.log2(p[p > 0])).sum()


def of_histogram(window):
    values = window[window >= 0].astype(float)
    p = np.unique(values, return_counts=True)[1] / len(values)
    z = (values - values.mean()) / (values.std() or 1)
    return [
        values.mean(),
        values.var(),
        (z**3).mean(),
        (z**4).mean() - 3 if values.std() else 0,
        (p**2).sum(),
        entropy(p),
    ]


def of_pairs(n):
    if not n.any():
        return [np.nan] * 14
    p = n / n.sum()
    a, b = np.indices(p.shape)
    mean_a, mean_b = (a * p).sum(), (b * p).sum()
    variance_a, variance_b = ((a - mean_a) ** 2 * p).sum(), ((b - mean_b) ** 2 * p).sum()
    covariance = ((a - mean_a) * (b - mean_b) * p).sum()
    return [
        (a * b * p).sum(),
        covariance,
        ((a - b) ** 2 * p).sum(),
        (abs(a - b) * p).sum(),
        (p / (1 + (a - b) ** 2)).sum(),
        (p**2).sum(),
        entropy(p),
        mean_b,
        variance_b,
        covariance / np.sqrt(variance_a * variance_b) if min(variance_a, variance_b) > 1e-12 else 1,
        entropy(np.bincount((a + b).ravel(), p.ravel())),
        entropy(np.bincount(abs(a - b).ravel(), p.ravel())),
        ((a + b - mean_a - mean_b) ** 3 * p).sum(),
        ((a + b - mean_a - mean_b) ** 4 * p).sum(),
    ]


def second_order(window, offset, levels, all_directions=False):
    if not all_directions:
        return of_histogram(window) + of_pairs(counts(window, [offset], levels))
    d = max(map(abs, offset))
    matrices = [counts(window, [each], levels) for each in [(d, 0), (0, d), (d, d), (d, -d)]]
    return of_histogram(window) + list(
        np.mean([of_pairs(n + n.T) for n in matrices if n.any()], axis=0)
    )


def third_order(window, offsets, levels, side):
    n = counts(window, offsets, levels)
    if not n.any():
        return [np.nan] * 13
    s = counts(np.zeros((side, side), int), offsets, 1).sum()
    n *= s / n.sum()
    i, j, k = np.indices(n.shape) + 1
    r = i * i + j * j + k * k
    return [
        (n**2).sum() / s,
        (n / r).sum() / s,
        (n * r).sum() / s,
        *((n.sum(axis=axis) ** 2).sum() / s for axis in (2, 0, 1)),
        (((i - j) ** 2 + (j - k) ** 2 + (i - k) ** 2) * n).sum(),
        -(n[n > 0] * np.log10(n[n > 0])).sum() / s,
        (n**3).sum() / s,
        ((abs(i - j) + abs(j - k) + abs(i - k)) * n).sum() / s,
        *(n[(abs(i - j) == x) & (abs(i - k) == y)].sum() for x, y in [(0, 0), (0, 1), (1, 0)]),
    ]


def assert_every_window(found, band, grey, side, features):
    """`found` is (feature, row, column), and `band` is 0 at nodata."""
    assert np.isnan(found[:, band == 0]).all()
    for place in zip(*np.nonzero(band)):
        expected = features(haralick.window(grey, *place, side, side))
        np.testing.assert_allclose(
            found[:, place[0], place[1]], expected, rtol=2e-6, atol=2e-6, err_msg=str(place)
        )
