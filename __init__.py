"""Fieldwise: land-cover maps by fields and texture. The Python API is `fieldwise.core`."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """QGIS's entry point. The import is late so that `fieldwise.core` works without QGIS."""
    from .provider.plugin import FieldwisePlugin

    return FieldwisePlugin(iface)
