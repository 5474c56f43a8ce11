"""The report of `autoclassify`, and the sentences that its log shares."""

from __future__ import annotations

import numpy as np

from ..choices import Objective
from ..methods.accuracy.confusion import confusion_matrix
from ..methods.accuracy.measures import percent
from ..methods.cross_validation.label_errors import LabelReview
from ..methods.cross_validation.scoring import CrossValidationResult
from ..methods.ensemble.classifier import EnsembleClassifier
from ..methods.labels.legend import Legend
from ..methods.numerics.arrays import NODATA, Array
from ..storage.formats.models import Model
from ..storage.labels.class_map import ClassMap
from .maps import overview_of, show_decisions
from .page import Marked, Page, Report, number

_SCORES = {
    Objective.COMPROMISE: "the mean of overall and per-class accuracy",
    Objective.OVERALL: "overall accuracy",
    Objective.PER_CLASS: "mean per-class accuracy",
}
# A class is said to be confused with another that takes this percentage of it.
_CONFUSED = 10
# A class that is right less often than this, in percent, is marked.
_MOSTLY_WRONG = 50
_MOST_BANDS_LISTED = 20
_MOST_CLASSES_LISTED = 12
_MOST_ERRORS_LISTED = 20
_MOST_IDS_LOGGED = 5


def describe(ensemble: EnsembleClassifier, from_map: bool) -> str:
    """Say how the map is made, with the value of its detail."""
    text = (
        "Decision trees and neural networks classify each pixel and the nested fields around it, "
        f"at a detail of {ensemble.fusion.detail:g} (0 is smooth, and 1 is per pixel)."
    )
    if backbone := ensemble.probe and ensemble.probe.backbone:
        share = ensemble.fusion.pretrained / (1 + ensemble.fusion.pretrained)
        text += f" A pretrained network, {backbone.name}, has {share:.0%} of the weight."
    if from_map:
        text += " They have learnt from the existing map, which also sways their close calls."
    if ensemble.minimum_size > 1:
        text += f" Patches have at least {ensemble.minimum_size} pixels."
    return text


def held_out(validation: CrossValidationResult) -> str:
    return "blocks held out" if validation.wall_to_wall else "areas held out"


def shortage_notice(validation: CrossValidationResult, legend: Legend) -> str:
    """Name the classes that have too few areas, and how many more each needs. It may be empty."""
    more = validation.areas_to_add()
    needs = [f"{more[index]} for {legend[index].label}" for index in validation.scarce_classes()]
    if not needs:
        return ""
    if len(needs) > _MOST_CLASSES_LISTED:
        others = len(needs) - _MOST_CLASSES_LISTED
        needs[_MOST_CLASSES_LISTED:] = [f"and some for {others} other classes"]
    return (
        "Some classes have too few training areas to be learnt and tested. Add separate areas, "
        f"spread over the scene: about {', '.join(needs)}."
    )


def review_notice(review: LabelReview) -> str:
    """Say how many areas deserve a second look, and name the worst of them."""
    ids = [each.feature_id for each in review.errors[:_MOST_IDS_LOGGED]]
    if not ids or None in ids:
        return _count_of_errors(review)
    return f"{_count_of_errors(review)} Worst first, look at feature {', '.join(map(str, ids))}."


def _count_of_errors(review: LabelReview) -> str:
    if not review.checked:
        return "There are too few training areas for any to be checked against the others."
    if not review.errors:
        return (
            f"None of the {review.checked:,} training areas checked is contradicted by the others."
        )
    count = len(review.errors)
    return f"The other training areas contradict {count:,} of the {review.checked:,} checked."


def write_auto_report(
    report: Report,
    model: Model[EnsembleClassifier],
    validation: CrossValidationResult,
    review: LabelReview | None,
    made: ClassMap,
    existing: ClassMap | None,
    unfamiliar_percent: float,
    *,
    suggest_network: bool,
) -> None:
    score = validation.score
    notice = shortage_notice(validation, model.legend)
    page = Page("Automatic classification", report)
    name = "agreement with the existing map," if existing else "score"
    page.headline(
        {
            f"{name} on {held_out(validation)}": number(score.value, unit="%"),
            "its 95% interval": f"{score.low:.0f} to {score.high:.0f}%",
            "for per-pixel maximum likelihood": number(validation.baseline.value, unit="%"),
            "training areas": f"{validation.area_counts.sum():,}",
            "unfamiliar": number(unfamiliar_percent, unit="%"),
        },
        notice,
    )
    page.section("Map")
    decisions = overview_of(made)
    show_decisions(page, decisions, model.legend)
    if existing:
        _differences(page, existing, decisions)
    if suggest_network:
        page.section(
            "A better map of a photograph",
            "This image seems to be in colour, with fine pixels. On such imagery, shape and "
            "pattern often tell more than colour does. Try again with the pretrained network "
            "(PRETRAINED), which takes much longer.",
        )
    _classes(page, model.legend, validation)
    if review:
        _review(page, model.legend, review)
    page.section("What the score means", *_meaning(validation))
    page.section(
        "How the map was made",
        describe(model.estimator, existing is not None),
        " ".join(_steps(model, validation)),
    )
    page.save()


def _differences(page: Page, existing: ClassMap, new: Array) -> None:
    """Show where the new map differs from the existing one, and what each class has become."""
    legend = existing.legend
    old = overview_of(existing)
    in_both = (old >= 0) & (new >= 0)
    table = confusion_matrix(old[in_both], new[in_both], len(legend))[:-1, :-1]
    page.section(f"Where it differs from {existing.name}")
    if not in_both.any():
        page.text("The existing map has no class on this ground.")
        return
    differing = 100 - percent(np.trace(table), table.sum())
    page.text(
        f"The maps differ on about {differing:.0f}% of the ground that both cover. That is real "
        "change, finer outlines, and the errors of either."
    )
    show_decisions(page, np.where(new >= 0, old, NODATA), legend, "The existing map.")
    changed = np.where(in_both & (old != new), new, NODATA)
    show_decisions(page, changed, legend, "The ground that differs, in its new class.")
    rows = [
        [legend[index], shares[index], _rivals(shares, index, legend, least=1)]
        for index, shares in enumerate(percent(table, table.sum(axis=1, keepdims=True)))
        if table[index].any()
    ]
    page.table(["Class in the existing map", "Kept %", "Became"], rows, words=(0, 2))


def _rivals(shares: Array, index: int, legend: Legend, least: float = _CONFUSED) -> str:
    rivals = [n for n in np.argsort(-shares)[:3] if n != index and shares[n] >= least]
    return ", ".join(f"{legend[n].label} ({shares[n]:.0f}%)" for n in rivals)


def _meaning(validation: CrossValidationResult) -> tuple[str, str]:
    measure = (
        "It measures agreement with the training labels, which is accuracy only as far as they are "
        f"right. It is {_SCORES[validation.objective]} on "
    )
    to_publish = (
        "For a figure to publish, label the points of Sample reference points, and run Accuracy "
        "assessment."
    )
    if validation.wall_to_wall:
        return (
            f"{measure}blocks of ground that were held out, a quarter at a time. The labels cover "
            "the ground, and their areas are too large to hold out whole.",
            "Where the labels are coarse or partly wrong, the map can be better than its score. "
            f"Far from any label it can be worse. {to_publish}",
        )
    return (
        f"{measure}training areas that were held out whole, a quarter at a time. The interval "
        "counts areas and not pixels, because the pixels of one area are mostly right or wrong "
        "together.",
        "Both hold only for ground that is like the training areas, which are usually clear "
        "examples. The UNFAMILIAR raster shows the ground that is not. The areas of Suggest "
        "training areas are hard ones, so they can lower the score while they improve the map. "
        f"{to_publish}",
    )


def _classes(page: Page, legend: Legend, validation: CrossValidationResult) -> None:
    page.section("Classes")
    if not validation.wall_to_wall:
        page.text(
            "More areas help more than larger ones. Areas that touch are held out together, and a "
            "class with one area is tested on strips of that same area, which flatters it. Suggest "
            "training areas shows where to add some."
        )
    table = validation.score.table
    rows = []
    for index, shares in enumerate(percent(table, table.sum(axis=1, keepdims=True))):
        rows.append(
            [
                legend[index],
                validation.area_counts[index],
                validation.pixel_counts[index],
                shares[index],
                _rivals(shares, index, legend),
                _advice(validation, index),
            ]
        )
    page.table(
        ["Class", "Areas", "Pixels", "Right %", "Taken for", "Advice"], rows, words=(0, 4, 5)
    )


def _advice(validation: CrossValidationResult, index: int) -> Marked:
    """Say what would help a class. It is marked only if the user should act."""
    more = validation.areas_to_add()[index]
    separate = validation.group_counts[index]
    mostly_wrong = validation.accuracies[index] < _MOSTLY_WRONG
    advice = ""
    if more:
        advice = f"Add about {more} more"
        if separate < validation.area_counts[index]:
            advice += f", as its areas touch and count as {separate}"
    elif mostly_wrong:
        advice = f"{'Check its' if validation.area_counts[index] else 'Add'} areas, or merge it"
    return Marked(advice, "bad" if mostly_wrong or index in validation.scarce_classes() else "")


def _review(page: Page, legend: Legend, review: LabelReview) -> None:
    page.section("Training areas to check", _count_of_errors(review))
    if review.errors:
        page.text(
            "Each area was classified by a model that had not seen it. One that is taken for "
            "another class may be mislabelled or mixed, or just the only example of its kind. "
            "Suggested areas often are. Look at it on the image, and keep it if it is right. No "
            "label has been changed."
        )
        page.table(
            [
                "Rank",
                "Feature id",
                "Its class",
                "Likelier class",
                "Taken for it %",
                "Doubt",
                "Finding",
            ],
            (
                [
                    rank,
                    "" if each.feature_id is None else str(each.feature_id),
                    legend[each.label],
                    legend[each.likelier],
                    100 * each.share,
                    number(each.error_score, 2),
                    each.wording,
                ]
                for rank, each in enumerate(review.errors[:_MOST_ERRORS_LISTED], 1)
            ),
            words=(1, 2, 3, 6),
        )
    if len(review.errors) > _MOST_ERRORS_LISTED:
        page.text(f"These are the worst {_MOST_ERRORS_LISTED}. The REVIEW layer has them all.")
    if review.unchecked:
        page.text(
            f"{review.unchecked:,} areas were not checked. A class's only area cannot be, and one "
            "that the training's sample missed is checked only if REVIEW is asked for."
        )


def _steps(model: Model[EnsembleClassifier], validation: CrossValidationResult) -> list[str]:
    transform = model.estimator.spectral_transform
    steps = []
    skewed = [str(model.bands.numbers[band]) for band in np.flatnonzero(transform.asinh.curved)]
    if skewed:
        listed = ", ".join(skewed[:_MOST_BANDS_LISTED])
        if len(skewed) > _MOST_BANDS_LISTED:
            listed += ", ..."
        steps.append(f"Skewed bands ({listed}) are put on a logarithmic scale.")
    features, bands = transform.reduction.axes.shape
    if features < bands:
        steps.append(
            f"Pixels are classified by all {bands} bands. Fields are classified by that result, "
            f"and by the bands' {features} least noisy combinations."
        )
    separable = np.flatnonzero(model.estimator.fusion.separabilities)
    if len(separable) and model.estimator.fusion.detail:
        steps.append(
            "Single pixels draw the outlines of the classes that they tell from all others: "
            f"{model.legend.listing(separable)}."
        )
    steps.append(
        "A small field that is unmistakably unlike its surroundings, such as part of a river, "
        "keeps the class of its own spectrum."
    )
    steps.append(
        "All classes are equally likely beforehand."
        if validation.objective is Objective.PER_CLASS
        else "Close calls lean toward the classes that are common in training."
    )
    return steps
