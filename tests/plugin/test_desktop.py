"""The dock, in the real desktop. FIELDWISE_DESKTOP_TESTS can hold options for its pytest."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from checkout import ROOT
from qgis_cli import Profile
from support import rows_of


@pytest.mark.once
@pytest.mark.skipif(sys.platform != "linux", reason="It needs Xvfb")
def test_the_dock_works_and_qgis_closes_in_mid_work(tmp_path):
    assert shutil.which("xvfb-run") and shutil.which("xdotool"), "Run tools/install-packages test"
    profile = Profile(tmp_path / "profile")
    (profile.plugins / "fieldwise").symlink_to(ROOT)
    profile.environment["FIELDWISE_DESKTOP_TESTS"] = os.environ.get("FIELDWISE_DESKTOP_TESTS", "")
    ended = profile.desktop(ROOT / "tests" / "desktop" / "start.py", tmp_path)
    print(ended.stdout)
    assert re.search(r"^pytest ended with 0$", ended.stdout, re.MULTILINE)
    assert ended.returncode == 0
    assert "Traceback" not in ended.stdout
    assert len(rows_of("image_training.gpkg")) == 5
    assert not list(Path().glob("*map*"))
