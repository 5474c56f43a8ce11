"""What the dock tells a user to do next."""

from __future__ import annotations

from .classes import LabelClass
from .inputs import Inputs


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


def next_step(inputs: Inputs, current: LabelClass | None, map_is_shown: bool) -> str:
    """Say what there is to do, now that nothing has gone wrong and nothing is asked."""
    if missing := missing_for_a_label(inputs):
        return missing
    if map_is_shown:
        return (
            "This is the map of the whole image. Draw a sample to check it, or press H to see the "
            "preview and go on labelling."
        )
    name = current.name if current else ""
    if not inputs.can_train:
        return (
            f"Click a field of {name}. A class's key changes the class. The map appears once two "
            "classes have an area."
        )
    return (
        f"Click where the map should be {name}, or press another class's key. H hides the preview, "
        "and N goes to a field that is worth labelling."
    )
