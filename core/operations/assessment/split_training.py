"""Splitting labelled areas into training and test sets."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...errors import FieldwiseError, require_between
from ...methods.cross_validation.folds import stratified_holdout
from ...run import DEFAULT_RUN, Job, Run
from ...storage.labels.areas import Areas


@dataclass(frozen=True)
class Split:
    """Two sets of areas. `in_test` says, for each original feature, which set it went to."""

    training: Areas
    test: Areas
    in_test: tuple[bool, ...]


def split_training(
    training: Areas, *, test_percent: float = 30.0, seed: int = 0, run: Run = DEFAULT_RUN
) -> Split:
    """Set aside whole features of each class for testing.

    A class of two or more features gets at least one on each side. Features with no class stay
    with the training set.

    Args:
        training: `Areas` of known class.
        test_percent: the share of each class's features to set aside.
        seed: the same seed gives the same result.
        run: progress, cancelling and workers.

    Returns:
        The two sets of areas, and which set each feature went to.
    """
    require_between("TEST_PERCENT", test_percent, 1, 99)
    require_between("SEED", seed, 0, np.inf)
    members = defaultdict(list)
    for index, value in enumerate(training.classes()):
        if value is not None:
            members[value].append(index)
    if not members:
        raise FieldwiseError(
            f"No feature of '{training.name}' has a class. Check the class field, and any filter "
            "or selection."
        )
    by_class = [indices for _, indices in sorted(members.items())]
    in_test = stratified_holdout(by_class, len(training.features), test_percent, seed)
    job = Job(run)
    single = ", ".join(
        str(value) for value, indices in sorted(members.items()) if len(indices) == 1
    )
    if single:
        job.warn(f"These classes have one feature only, which is kept for training: {single}.")
    job.progress(1)
    return Split(
        training.take((~in_test).tolist()), training.take(in_test.tolist()), tuple(in_test.tolist())
    )
