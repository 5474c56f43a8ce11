"""Keeping the passwords and keys in a layer's source out of messages, reports and models."""

from __future__ import annotations

import re

_SECRETS = re.compile(
    "|".join(
        [
            r"\|credential:[^|'\s]*",  # As QGIS keeps the keys of cloud storage.
            r"(?<=://)[^/\s']+@",  # A user and password before a host.
            r"\?[\w.%-]+=[^|'\"\s]*",  # The query of an address, which a signed one has its key in.
            r"(?i:\b(password|pwd|api_key)=('[^']*'|[^|'\s,;]*))",
        ]
    )
)


def without_secrets(text: str) -> str:
    """Remove whatever may be a secret from a source, or from a message that quotes one.

    >>> without_secrets("Cannot open '/vsis3/maps/a.tif|credential:AWS_SECRET_ACCESS_KEY=x'.")
    "Cannot open '/vsis3/maps/a.tif'."
    >>> without_secrets("/vsicurl/https://ann:x@example.org/a.tif?sig=y/z")
    '/vsicurl/https://example.org/a.tif'
    """
    return _SECRETS.sub("", text)
