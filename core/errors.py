"""The errors and the warning that Fieldwise raises on purpose."""

from __future__ import annotations

from traceback import clear_frames


class FieldwiseError(Exception):
    """Bad input or a failed read or write. The message names the cause and the remedy."""


class Cancelled(FieldwiseError):
    """The run was cancelled through its `Feedback`. Nothing was written."""


class FileInUse(FieldwiseError):
    """An output cannot be replaced, since a program has it open. `path` is the output's."""

    def __init__(self, message: str, path: str = "") -> None:
        super().__init__(message)
        self.path = path


class FieldwiseWarning(UserWarning):
    """What the default `Feedback` issues when a result stands but deserves a second look."""


def require_between(setting: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its limits, both included. NaN is outside any."""
    if not low <= value <= high:
        limits = f"at least {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
        raise FieldwiseError(f"{setting} must be {limits}, not {value:g}.")


def release_frames(error: BaseException | None) -> None:
    """Empty the finished frames of an error and its causes, which would keep their files open."""
    while error is not None:
        clear_frames(error.__traceback__)
        error = error.__cause__ or error.__context__
