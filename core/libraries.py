"""Saying which library is missing, and how to get it on this kind of system."""

from __future__ import annotations

import importlib
import re
import sys
from contextlib import suppress
from pathlib import Path

from .errors import MissingLibrary

# QGIS's own NumPy is pinned, since its GDAL was built against that one.
_PIP = "install --user {requirement} numpy=={numpy}"
_HOW_TO_INSTALL = {
    "conda": "run `conda install -c conda-forge {name}` in QGIS's environment",
    "flatpak": f"run `flatpak run --devel --command=pip3 org.qgis.qgis {_PIP}`",
    "win32": "run OSGeo4W Setup, choose Advanced Install, and select the package python3-{name}",
    "darwin": f"run `-m pip {_PIP}` with the Python inside QGIS.app",
    "debian": "run `sudo apt install python3-{name}`",
    "fedora": "run `sudo dnf install python3-{name}`",
    "suse": "run `sudo zypper install python3-{name}`",
    "arch": "run `sudo pacman -S python-{name}`",
}
_ELSEWHERE = "add the system's Python package of {name}"
# QGIS for macOS up to 3.40 brings a numba that is too old, which pip would otherwise keep.
_REQUIREMENTS = {"numba": '"numba>=0.56"'}
# A SciPy that was built for another NumPy or processor fails only in its compiled parts.
_SCIPY_PARTS = ("linalg", "optimize", "sparse.csgraph", "spatial", "special")


def require_scipy() -> None:
    """Refuse to go on without SciPy, which some builds of QGIS lack."""
    try:
        for part in _SCIPY_PARTS:
            importlib.import_module(f"scipy.{part}")
    except Exception as error:  # A SciPy that does not match NumPy fails in many ways.
        absent = isinstance(error, ModuleNotFoundError)
        state = "is not installed" if absent else f"does not load ({error})"
        newer = " The latest QGIS for macOS includes it." if _system() == "darwin" else ""
        raise MissingLibrary(
            f"Fieldwise needs the Python library SciPy, which {state}. "
            f"{how_to_install('scipy')}{newer}"
        ) from error


def how_to_install(name: str) -> str:
    """Return a sentence on how to install a package, such as "scipy", on this system."""
    import numpy as np

    steps = _HOW_TO_INSTALL.get(_system(), _ELSEWHERE).format(
        name=name, requirement=_REQUIREMENTS.get(name, name), numpy=np.__version__
    )
    return f"To install it, {steps}, then restart QGIS."


def _system() -> str:
    """Return the kind of installation that this Python belongs to; empty if it is unknown."""
    if Path(sys.prefix, "conda-meta").is_dir():
        return "conda"
    if sys.platform in _HOW_TO_INSTALL:
        return sys.platform
    if Path("/.flatpak-info").exists():
        return "flatpak"
    release = ""
    with suppress(OSError):
        release = Path("/etc/os-release").read_text(errors="replace")
    names = " ".join(re.findall(r"^ID(?:_LIKE)?=(.*)", release, re.M))
    return next((name for name in re.findall(r"\w+", names) if name in _HOW_TO_INSTALL), "")
