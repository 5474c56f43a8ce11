"""Gaussian classification and both kinds of ECHO, written out slowly from their definitions."""

import numpy as np
from scipy import stats


def fit(image, labels, valid):
    samples = [
        image[:, (labels == code) & valid].astype(float) for code in np.unique(labels[labels > 0])
    ]
    return [stats.multivariate_normal(sample.mean(axis=1), np.cov(sample)) for sample in samples]


def log_likelihoods(image, classes):
    return np.array([each.logpdf(np.moveaxis(image, 0, -1)) for each in classes])


def distances(image, classes):
    return np.array(
        [2 * (each.logpdf(each.mean) - each.logpdf(np.moveaxis(image, 0, -1))) for each in classes]
    )


def grow(valid, width, homogeneous, misfit):
    """Field numbers. `misfit(field's mask, cell's mask)` is None if the cell may not join."""
    fields = np.zeros(valid.shape, int)
    for top in range(0, valid.shape[0] - width + 1, width):
        for left in range(0, valid.shape[1] - width + 1, width):
            cell = np.zeros(valid.shape, bool)
            cell[top : top + width, left : left + width] = True
            if not valid[cell].all() or not homogeneous(cell):
                continue
            candidates = [fields[top - 1, left] if top else 0, fields[top, left - 1] if left else 0]
            scored = [(misfit(fields == number, cell), number) for number in candidates if number]
            passing = [pair for pair in scored if pair[0] is not None]
            fields[cell] = (
                min(passing, key=lambda pair: pair[0])[1] if passing else fields.max() + 1
            )
    return fields


def supervised_fields(image, valid, classes, width, level, annexation):
    likelihoods, squared = log_likelihoods(image, classes), distances(image, classes)

    def homogeneous(cell):
        likeliest = likelihoods[:, cell].sum(axis=1).argmax()
        return squared[likeliest, cell].sum() <= stats.chi2.isf(level, width * width * len(image))

    def misfit(field, cell):
        ours, theirs = likelihoods[:, field].sum(axis=1), likelihoods[:, cell].sum(axis=1)
        loss = (
            0
            if ours.argmax() == theirs.argmax()
            else (ours.max() + theirs.max() - (ours + theirs).max()) / np.log(10)
        )
        # Exact ties are common, and rounding must not break them.
        return round(loss, 8) if loss <= annexation else None

    return grow(valid, width, homogeneous, misfit)


def classify_fields(image, fields, classes, priors=None):
    likelihoods = log_likelihoods(image, classes)
    for number in np.unique(fields[fields > 0]):
        likelihoods[:, fields == number] = likelihoods[:, fields == number].sum(
            axis=1, keepdims=True
        )
    offsets = np.zeros(len(classes)) if priors is None else np.log(priors)
    return (likelihoods + offsets[:, None, None]).argmax(axis=0) + 1


def nonsupervised_fields(image, valid, width, homogeneous, mean_level, variance_level):
    def misfit(field, cell):
        r, s, worst = field.sum(), cell.sum(), 0
        total = r + s
        for band in image.astype(float):
            ax, ay = (max(band[m].var(ddof=1), 1 / 12) * (m.sum() - 1) for m in (field, cell))
            means = (
                (total - 2)
                * r
                * s
                / total
                * (band[field].mean() - band[cell].mean()) ** 2
                / (ax + ay)
            )
            worst = max(worst, means / stats.f.isf(mean_level, 1, total - 2))
            g = (1 / (r - 1) + 1 / (s - 1) - 1 / (total - 2)) / 3
            k = 1 - g + 2 * g * g / 3
            logs = (
                (total - 2) * np.log((ax + ay) / (total - 2))
                - (r - 1) * np.log(ax / (r - 1))
                - (s - 1) * np.log(ay / (s - 1))
            )
            denominator = 1 - k * logs * g * g / 3
            if (
                worst > 1
                or denominator <= 0
                or k * logs / denominator > stats.f.isf(variance_level, 1, 3 / g**2)
            ):
                return None
        return worst

    return grow(valid, width, homogeneous, misfit)
