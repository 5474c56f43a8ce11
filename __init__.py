"""Fieldwise: land-cover maps by fields and texture. The Python API is `fieldwise.core`."""

from __future__ import annotations

import sys

# When QGIS reloads or upgrades a plugin, it forgets only those modules that it saw being imported.
# The others would go on with their old code, and with the old classes of errors.
for _stale in [name for name in sys.modules if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: object) -> object:
    """QGIS's entry point. The import is late so that `fieldwise.core` works without QGIS."""
    from .provider.plugin import FieldwisePlugin

    return FieldwisePlugin(iface)
