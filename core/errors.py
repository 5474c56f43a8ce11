"""The errors and the warning that Fieldwise raises on purpose."""

from __future__ import annotations

from traceback import clear_frames

from .redaction import without_secrets


class FieldwiseError(Exception):
    """Bad input or a failed read or write. The message names the cause and the remedy."""

    def __init__(self, message: str = "", *more: object) -> None:
        # GDAL's own messages, which ours pass on, quote a source whole.
        super().__init__(without_secrets(str(message)), *more)


class Cancelled(FieldwiseError):
    """The run was cancelled through its `Feedback`. Nothing was written."""


class FileInUse(FieldwiseError):
    """An output cannot be replaced, since a program has it open. `path` is the output's."""

    def __init__(self, message: str, path: str = "") -> None:
        super().__init__(message)
        self.path = path


class MissingLibrary(FieldwiseError, ImportError):
    """A library that Fieldwise cannot do without is absent or broken."""


class FieldwiseWarning(UserWarning):
    """What the default `Feedback` issues when a result stands but deserves a second look."""


class OtherSample(FieldwiseError):
    """A sample cannot be added to, since it was not drawn from the map as that now is."""


def require_between(setting: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its limits, both included. NaN is outside any."""
    if not low <= value <= high:
        limits = f"at least {low:g}" if high == float("inf") else f"between {low:g} and {high:.10g}"
        raise FieldwiseError(f"{setting} must be {limits}, not {value:.10g}.")


def release_frames(error: BaseException | None) -> None:
    """Empty the finished frames of an error and its causes, which would keep their files open."""
    while error is not None:
        clear_frames(error.__traceback__)
        error = error.__cause__ or error.__context__
