"""What QGIS runs when it has started: the tests of this folder, and then a close in mid-work."""

import faulthandler
import os
import shlex
import sys
import traceback
from pathlib import Path

import ground
import pytest
from desktop_user import User
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer


def main():
    # QGIS would show all this in its own windows.
    sys.stdout = sys.__stdout__
    sys.stderr = sys.__stderr__
    sys.excepthook = traceback.print_exception
    faulthandler.enable()
    options = shlex.split(os.environ["FIELDWISE_DESKTOP_TESTS"])
    folder = Path(ground.__file__).with_name("desktop")
    options += [
        "-o",
        f"addopts=--confcutdir={folder.parent}",
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
    ]
    try:
        status = pytest.main([str(folder), *options])
        print(f"pytest ended with {int(status)}", flush=True)
        faulthandler.dump_traceback_later(120, exit=True)  # Rather than hang on a dialog.
        close_in_mid_work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def close_in_mid_work():
    user = User()
    ground.label_each_class(user)
    user.click(ground.ELSEWHERE)
    user.step("Mapping").make_map.click()
    QgsProject.instance().setDirty(False)
    user.iface.actionExit().trigger()


QTimer.singleShot(0, main)
