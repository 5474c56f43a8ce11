"""Computers that lack a library, and the cache of compiled kernels."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from jobs import perform, prepare
from support import Listener, text

from fieldwise import core
from fieldwise.core import libraries
from fieldwise.core.methods.numerics.kernel_cache import kernel_folder


@pytest.mark.parametrize(
    ("platform", "files", "words"),
    [
        ("win32", {}, "OSGeo4W Setup, choose Advanced Install, and select the package python3-"),
        ("darwin", {}, f"numpy=={np.__version__}` with the Python inside QGIS.app"),
        ("darwin", {"conda-meta/history": ""}, "conda install"),
        ("linux", {".flatpak-info": "", "etc/os-release": "ID=debian"}, "--command=pip3"),
        ("linux", {"etc/os-release": 'ID=pop\nID_LIKE="ubuntu debian"'}, "apt install python3-"),
        ("linux", {"etc/os-release": "ID=manjaro\nID_LIKE=arch"}, "pacman -S python-"),
        ("freebsd", {}, "the system's Python package"),
    ],
)
@pytest.mark.parametrize("name", ["scipy", "numba"])
def test_the_advice_fits_the_system(monkeypatch, platform, files, words, name):
    for path, content in files.items():
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).write_text(content)
    with monkeypatch.context() as patch:
        patch.setattr(libraries, "Path", lambda *parts: Path(parts[-1].lstrip("/")))
        patch.setattr(sys, "platform", platform)
        advice = libraries.how_to_install(name)
    assert words in advice
    assert name in advice


def test_a_script_without_scipy_gets_one_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.linalg", None)
    with pytest.raises(core.FieldwiseError, match=r"SciPy, which is not installed\. To install"):
        core.convolve("image.tif", "out.tif")


def test_a_report_without_matplotlib_says_what_it_lacks(monkeypatch):
    prepare()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    listener = Listener()
    perform("classareas", report="out.html", run=listener.run)
    assert "A plot is left out here" in text("out.html")
    assert len(listener.heard("matplotlib is not installed. To install it")) == 1


def test_the_kernels_of_other_releases_are_removed_unless_they_are_in_use(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.cwd()))

    def left_of(ages_in_days):
        for name, days in ages_in_days.items():
            Path("fieldwise", name, "kernels").mkdir(parents=True)
            os.utime(Path("fieldwise", name), (time.time() - days * 86400,) * 2)
        own = kernel_folder.__wrapped__("package")
        return sorted(path.name[0] for path in own.parent.iterdir() if path != own)

    assert left_of({"a" * 16: 1, "b" * 16: 60, "weights": 99}) == ["a", "w"]
    assert left_of({"c" * 16: 2, "d" * 16: 3}) == ["a", "c", "w"]
