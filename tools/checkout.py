"""Makes this checkout importable as `fieldwise`, whatever its folder is called."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from osgeo import gdal

ROOT = Path(__file__).resolve().parents[1]
SAMPLE = ROOT / "sample"
# The labelled scenes of docs/accuracy.md, which are not part of the project.
SCENES = Path(os.environ.get("FIELDWISE_SCENES", ROOT.parent / "shared" / "scenes"))
TASKS = (
    "chiapas",
    "denmark",
    "dubai_a",
    "dubai_a, few",
    "historical_map",
    "indian_pines",
    "indian_pines, disjoint",
    "indian_pines, few",
    "leipzig",
    "mato_grosso",
    "north_carolina",
    "north_carolina, few",
    "rachel_carson",
    "san_francisco_sar",
    "san_francisco_sar, few",
    "slovenia_ndvi",
    "slovenia_ndvi, few",
    "vaihingen",
    "vaihingen, few",
)


def _register() -> Any:
    spec = importlib.util.spec_from_file_location(
        "fieldwise", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["fieldwise"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["fieldwise"])
    return sys.modules["fieldwise"]


# In the desktop, QGIS has loaded it as a plugin.
fieldwise = sys.modules.get("fieldwise") or _register()
core = importlib.import_module("fieldwise.core")


def start_qgis() -> None:
    """Start a headless QGIS with Processing."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication
    from qgis.testing import start_app

    start_app()  # With a temporary profile.
    sys.path.append(str(Path(QgsApplication.pkgDataPath()) / "python" / "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()


def load_plugin() -> Any:
    plugin = fieldwise.classFactory(None)
    plugin.initProcessing()
    return plugin


def scene_files(task: str) -> tuple[Path, Any, Any]:
    """The image, training data and test data of a scene, or of a split such as "dubai_a, few"."""
    name, _, split = task.partition(", ")
    folder = SCENES / name
    if split:
        return folder / "image.tif", folder / f"{split}_train.tif", folder / f"{split}_test.tif"
    if (folder / "train.tif").exists():
        return folder / "image.tif", folder / "train.tif", folder / "test.tif"
    training, test = (
        core.Areas.read(folder / "polygons.gpkg", "class", where=f"split = '{split}'")
        for split in ("train", "test")
    )
    return folder / "image.tif", training, test


def shell(*words: object, **environment: str) -> str:
    environment = {
        **os.environ,
        "PYTHONPATH": str(ROOT / "tools"),
        "PATH": "/usr/bin:/bin",
        **environment,
    }
    return subprocess.run(
        list(map(str, words)), env=environment, check=True, capture_output=True, text=True
    ).stdout


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """Print Markdown, to paste into the manual."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_tables(*tables: Callable[[], None]) -> None:
    """Run the functions that the command line names, or else all, in a temporary folder."""
    gdal.UseExceptions()
    warnings.simplefilter("ignore", core.FieldwiseWarning)
    by_name = {table.__name__: table for table in tables}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or by_name:
            by_name[name]()
