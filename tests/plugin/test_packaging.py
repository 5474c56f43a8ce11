"""The plugin and the library, as users install them, away from the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from checkout import ROOT, SAMPLE
from demo import map_sample
from qgis_cli import Profile
from support import text

pytestmark = pytest.mark.once

JOB_WITHOUT_QGIS = """
import sys
sys.modules["qgis"] = sys.modules["PyQt5"] = sys.modules["PyQt6"] = None
sys.path.insert(0, "site")
from fieldwise import core
image = sys.argv[1] + "/indian_pines.tif"
training = core.Areas.read(sys.argv[1] + "/training.gpkg", "class")
test = core.Areas.read(sys.argv[1] + "/test.gpkg", "class")
core.class_statistics(image, training, "model.json", report="report.html")
core.supervised_echo(image, "model.json", "map.tif")
print(core.__file__, core.accuracy("map.tif", test).overall_accuracy)
"""


def shell(*words):
    return subprocess.run(
        list(map(str, words)), check=True, stdout=subprocess.PIPE, text=True
    ).stdout.strip()


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, so that changes are tested before they are committed."""
    copy = tmp_path_factory.mktemp("repository")
    for name in shell(
        "git", "-C", ROOT, "ls-files", "--cached", "--others", "--exclude-standard"
    ).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ("git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "--message=Test"]):
        shell(*git, *command)
    return copy


@pytest.mark.parametrize("way", ["zip", "clone"])
def test_the_main_job_runs_in_an_empty_profile(repository, tmp_path, way):
    profile = Profile(tmp_path / "profile")
    folder = "fieldwise" if way == "zip" else "fieldwise-main"
    if way == "zip":
        profile.environment["FIELDWISE_NUMBA"] = "0"  # As for most who install the ZIP.
        with zipfile.ZipFile(shell(repository / "tools" / "build-zip", tmp_path)) as archive:
            assert {name.split("/")[0] for name in archive.namelist()} == {"fieldwise"}
            assert not [
                name
                for name in archive.namelist()
                if name.endswith(".pyc") or "/tests/" in name or "/." in name
            ]
            archive.extractall(profile.plugins)
    else:
        shell("git", "clone", "--quiet", repository, profile.plugins / folder)
    profile.command("plugins", "enable", folder)
    scores = map_sample(profile, profile.plugins / folder / "sample", tmp_path)
    assert (
        scores["autoclassify"][0]
        > scores["supervisedecho"][0]
        > scores["maximumlikelihood"][0] + 5
        > 65
    )
    assert "soybean no-till" in text("supervisedecho-accuracy.html")


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip_gives_a_library_that_needs_no_qgis(repository, way):
    pip, offline = (
        (sys.executable, "-m", "pip", "--quiet"),
        ("--no-deps", "--no-build-isolation", "--no-index"),
    )
    source = f"git+file://{repository}"
    if way == "wheel":
        shell(*pip, "wheel", *offline, "--wheel-dir", "wheels", repository)
        (source,) = Path("wheels").iterdir()
    shell(*pip, "install", *offline, "--target", "site", source)
    installed = {
        path.relative_to("site/fieldwise") for path in Path("site/fieldwise/core").rglob("*.py")
    }
    assert installed == {path.relative_to(ROOT) for path in (ROOT / "core").rglob("*.py")}
    location, score = shell(sys.executable, "-c", JOB_WITHOUT_QGIS, SAMPLE).split()
    assert Path(location).resolve() == Path("site/fieldwise/core/__init__.py").resolve()
    assert float(score) > 70


def test_the_versions_agree():
    version = text(ROOT / "metadata.txt").split("\nversion=")[1].split()[0]
    assert f'\nversion = "{version}"' in text(ROOT / "pyproject.toml")
    assert f"\nversion: {version}\n" in text(ROOT / "CITATION.cff")
    assert f"\n## {version}\n" in text(ROOT / "CHANGELOG.md")


def test_pre_commit_has_the_ruff_of_the_checks():
    (pinned,) = (line for line in text(ROOT / "tools/linters.txt").split() if "ruff" in line)
    assert text(ROOT / ".pre-commit-config.yaml").count(pinned) == 2
