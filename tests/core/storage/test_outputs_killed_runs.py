"""The hidden folders that a killed run leaves behind."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT
from support import write

from fieldwise import core
from fieldwise.core.storage.outputs.staging import Outputs

WAITING_RUN = """
import sys
sys.path.insert(0, sys.argv[1])
import checkout
from fieldwise.core.storage.outputs.staging import Outputs
with Outputs([], print) as outputs:
    outputs.raster("theirs.tif").write_text("unfinished")
    print("waiting", flush=True)
    sys.stdin.read()
"""


def folders_after_a_run():
    core.class_areas(write("map.tif", np.uint8([[1]])), table="areas.csv")
    return sorted(each.name for each in Path().glob(".fieldwise-*"))


def age(folder, hours):
    for path in [folder, *folder.rglob("*")]:
        os.utime(path, (time.time() - 3600 * hours,) * 2)


@pytest.mark.slow
def test_another_runs_folder_stays_however_idle_until_it_is_killed():
    command = [sys.executable, "-c", WAITING_RUN, str(ROOT / "tools")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline().strip() == b"waiting"
        (name,) = folders_after_a_run()
        age(Path(name), 1000)
        assert folders_after_a_run() == [name]
        age(Path(name), 0)
        other.kill()
    assert folders_after_a_run() == []


def test_a_run_in_this_process_keeps_its_folder():
    with Outputs([], print) as outputs:
        path = outputs.file("mine.txt")
        path.write_text("finished")
        age(path.parents[1], 1000)
        assert len(folders_after_a_run()) == 1
    assert Path("mine.txt").read_text() == "finished"


@pytest.mark.parametrize(
    ("name", "files", "hours", "stays"),
    [
        (".fieldwise-0123abcd", ["new/map.tif"], 30, False),
        (".fieldwise-0123abcd", ["new/map.tif"], 2, True),
        (".fieldwise-0123abcd", ["new/map.tif", "lock"], 30, False),
        (".fieldwise-0123abcd", ["new/map.tif", "lock"], 2, True),
        (".fieldwise-0123abcd", ["old-map.tif"], 1000, True),
        (".fieldwise-0123abcd", ["new/map.tif", "kept"], 1000, True),
        (".fieldwise-settings", ["new/notes.txt"], 1000, True),
    ],
)
def test_without_a_lock_of_this_computer_only_an_idle_folder_goes(name, files, hours, stays):
    for file in files:
        Path(name, file).parent.mkdir(parents=True, exist_ok=True)
        Path(name, file).write_text("another-computer 1")
    age(Path(name), hours)
    assert folders_after_a_run() == [name] * stays
