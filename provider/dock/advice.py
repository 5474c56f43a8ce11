"""What the dock tells a user to do next."""

from __future__ import annotations

from ...algorithms.common.layers import file_of, is_temporary
from .checking import points_left
from .classes import LabelClass
from .inputs import Inputs
from .state import Role, is_visible, output_of


def missing_for_a_label(inputs: Inputs) -> str:
    """Say what must be done before anything can be labelled; empty if nothing must."""
    if inputs.image is None:
        return "Add an image to the project, and choose it above."
    if inputs.layer is not None and inputs.training is None:
        return f"Choose the field of '{inputs.layer.name()}' that holds the classes, or add one."
    if inputs.training is None:
        return (
            "Type a class, such as water, and press Enter. A layer is made for your labels. Or "
            "choose a training layer that you have."
        )
    return "" if inputs.training.classes else "Type a class, such as water, and press Enter."


def about_image(inputs: Inputs) -> str:
    """Say what is amiss with an image that has just been chosen; empty if nothing is."""
    if inputs.image is not None and is_temporary(file_of(inputs.image)):
        return (
            "This image is a temporary file, which is gone when QGIS closes. To come back to this "
            "work, first save the image as a file, and choose that."
        )
    return ""


def next_step(inputs: Inputs, current: LabelClass | None, correcting: bool) -> str:
    """Say what there is to do, now that nothing has gone wrong and nothing is asked."""
    if missing := missing_for_a_label(inputs):
        return missing
    name = current.name if current else ""
    sample = output_of(inputs.image, Role.SAMPLE)
    if correcting:
        return (
            f"Click where the finished map should be {name}. This changes only that field, and not "
            "the training. H hides the map, and Esc ends correcting."
        )
    if sample is not None and (left := points_left(sample)):
        return f"The sample has {left:,} points left. Go on takes you to the next."
    if is_visible(output_of(inputs.image, Role.MAP)):
        check = "Draw a sample to check it" if sample is None else "Report gives its accuracy"
        return f"This is the map of the whole image. {check}. Press H to go on labelling."
    if not inputs.can_train:
        return (
            f"Click a field of {name}. A class's key changes the class. The map appears once two "
            "classes have an area."
        )
    return (
        f"Click where the map should be {name}, or press another class's key. H hides the preview, "
        "and N goes to a field that is worth labelling."
    )
