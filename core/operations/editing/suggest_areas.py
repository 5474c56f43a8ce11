"""Active learning: suggesting where to label next."""

from __future__ import annotations

import numpy as np

from ...choices import MAX_SUGGESTIONS, SUGGESTION_SIZES
from ...errors import FieldwiseError, require_between
from ...methods.active_learning.candidates import Candidates
from ...methods.active_learning.query import QuerySettings, Suggestion, select_batch
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.models import load_classifier, require_probabilities
from ...storage.formats.suggestions import combined_layer, suggestions_layer
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.footprint import Footprint
from ...storage.labels.labelling import LabelSource
from ...storage.labels.tracing import as_areas
from ...storage.outputs.vector import write_layer
from ..common.candidate_pool import CandidateTile, candidate_pool, outlines_of
from ..common.opening import open_for_model
from ..common.starting import started


def suggest_areas(
    image: PathLike,
    model: PathLike,
    output: PathLike,
    *,
    training: LabelSource | None = None,
    count: int = 20,
    size: int = 100,
    seed: int = 0,
    combined: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> int:
    """Propose the fields whose labels would improve a map most, by active learning.

    Args:
        image: a raster with the bands that the model was trained on.
        model: a model that gives probabilities, as from `autoclassify` or `class_statistics`.
        output: receives the polygons, each with an empty `class` and the model's guess.
        training: what is labelled already. No suggestion touches it, labelled or not.
        count: how many fields to propose. A small image may have fewer.
        size: the mean pixels in a field, as in `nested_fields`.
        seed: another seed gives other suggestions that are about as good.
        combined: receives the suggestions and `training` in one layer, under its class attribute.
        run: progress, cancelling and workers.

    Returns:
        The number of fields that were suggested.
    """
    require_between("COUNT", count, 1, MAX_SUGGESTIONS)
    require_between("SIZE", size, *SUGGESTION_SIZES)
    require_between("SEED", seed, 0, np.inf)
    settings = QuerySettings(int(count), int(size), int(seed))
    with started(run, image, model, training) as (job, outputs):
        path = outputs.layer(output)
        combined_path = outputs.layer(combined)
        loaded = load_classifier(model)
        require_probabilities(loaded, model)
        scene = open_for_model(image, loaded, None, job.stage(0, 0.05))
        taken = Footprint.of(training, scene.layout, job.stage(0.05, 0.1))
        pool = candidate_pool(scene, loaded.estimator, taken, settings, job.stage(0.1, 0.9))
        suggestions = _chosen(pool, settings, scene, job)
        new = suggestions_layer(suggestions, outlines_of(pool, suggestions), loaded.legend)
        write_layer(path, new, scene.grid, job.without_progress())
        if combined_path:
            old = as_areas(
                training or Areas(()), scene.layout, outputs.scratch(), job.without_progress()
            )
            both = combined_layer(new, old, loaded.legend, scene.grid)
            write_layer(combined_path, both, scene.grid, job.stage(0.9, 1))
        return len(suggestions)


def _chosen(
    pool: list[CandidateTile], settings: QuerySettings, scene: Scene, job: Job
) -> list[Suggestion]:
    if not pool:
        raise FieldwiseError(
            f"Every field of about {settings.size} pixels in '{scene.name}' touches the training "
            "areas, so there is none to suggest. Lower SIZE."
        )
    suggestions = select_batch(Candidates.joined([tile.candidates for tile in pool]), settings)
    if len(suggestions) < settings.count:
        job.warn(
            f"COUNT is {settings.count}, but the free fields of about {settings.size} pixels "
            f"number only {len(suggestions)}. Lower SIZE for more."
        )
    novel = [str(rank) for rank, each in enumerate(suggestions, 1) if each.novel]
    if novel:
        job.info(
            f"These suggestions are unlike every class: {', '.join(novel)}. If one is of a class "
            "that is missing, give it a new name."
        )
    return suggestions
