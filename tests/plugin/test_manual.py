"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from checkout import ROOT, SAMPLE
from make_reference import anchor_of, pages
from qgis.core import QgsApplication
from qgis_cli import Profile
from support import read, text

EXAMPLES = re.findall(r"^```([^\n]+)\n(.*?)^```", text(ROOT / "docs" / "python.md"), re.M | re.S)
PAGES_ON_THE_DOCK = ["change.md", "finishing.md", "starting.md"]


@pytest.mark.once
@pytest.mark.parametrize(("kind", "code"), EXAMPLES, ids=[kind for kind, _ in EXAMPLES])
def test_an_example_runs(kind, code, tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    profile = Profile(tmp_path / "profile")
    (profile.plugins / "fieldwise").symlink_to(ROOT)
    if kind == "python pyqgis":
        exec(code, {})
    elif kind == "sh":
        subprocess.run(
            ["bash", "-ec", code.replace("qgis_process", profile.program)],
            env=profile.environment,
            check=True,
        )
    else:
        Path("example.py").write_text(code, encoding="utf-8")
        subprocess.run(
            [sys.executable, "example.py"],
            env=os.environ | {"PYTHONPATH": str(profile.plugins)},
            check=True,
        )
    assert "LiveMap" in code or read("map.tif").shape[-2:] == (145, 145)


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]), ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def anchors_of(page):
    return [anchor_of(heading) for heading in re.findall(r"^#+ (.*)", text(page), re.M)]


@pytest.mark.parametrize("page", ["classic.md", "dialogs.md", "download.md", *PAGES_ON_THE_DOCK])
def test_a_page_names_what_the_dialogs_show(page):
    algorithms = QgsApplication.processingRegistry().providerById("fieldwise").algorithms()
    shown = {algorithm.displayName() for algorithm in algorithms}
    shown |= {each.description() for a in algorithms for each in a.parameterDefinitions()}
    if page in PAGES_ON_THE_DOCK:
        sources = [*(ROOT / "provider" / "dock").glob("*.py"), ROOT / "core/reports/estimates.py"]
        shown |= {each for path in sources for each in re.findall(r'"([^"\n]+?)…?"', text(path))}
        shown.add("OK")
    named = set(re.findall(r"\*\*(.+?)\*\*", " ".join(text(ROOT / "docs" / page).split())))
    assert len(named) > 5
    assert named <= shown


def test_the_help_leads_only_to_what_a_browser_can_show():
    web_pages = set((ROOT / "docs" / "help").rglob("*.html"))
    assert web_pages <= set(pages()), "Delete those that are no longer made"
    for page in web_pages:
        for file, anchor in re.findall(r'(?:href|src)="(?!https?:)([^"#]*)#?([^"]*)"', text(page)):
            target = page.parent / file if file else page
            assert target.is_file() and target.suffix in (".html", ".css", ".png"), (page, file)
            assert not anchor or f'id="{anchor}"' in text(target), (page, anchor)


def test_the_manual_stays_short():
    manual = {ROOT / "README.md", *ROOT.glob("docs/*.md")} - {ROOT / "docs" / "reference.md"}
    assert sum(len(text(page).split()) for page in manual) <= 28_000, "Cut as much as you add"
