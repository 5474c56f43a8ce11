"""Registers the checkout as the package `fieldwise`, whatever its folder is called."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

_spec = importlib.util.spec_from_file_location(
    "fieldwise", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
)
sys.modules["fieldwise"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["fieldwise"])
sys.path.append(str(ROOT / "tools"))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Tests name their files plainly, and each has a folder to itself."""
    monkeypatch.chdir(tmp_path)
