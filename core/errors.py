"""The errors and the warning that Fieldwise raises on purpose."""

from __future__ import annotations


class FieldwiseError(Exception):
    """Bad input or a failed read or write. The message names the cause and the remedy."""


class Cancelled(FieldwiseError):
    """The run was cancelled through its `Feedback`. Nothing was written."""


class FieldwiseWarning(UserWarning):
    """What the default `Feedback` issues when a result stands but deserves a second look."""


def require_between(setting: str, value: float, low: float, high: float) -> None:
    """Refuse a setting outside its limits, both included. NaN is outside any."""
    if not low <= value <= high:
        limits = f"at least {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
        raise FieldwiseError(f"{setting} must be {limits}, not {value:g}.")
