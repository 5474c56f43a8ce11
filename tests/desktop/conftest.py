"""Each test starts from an empty project, and fails if the plugin raises an error anywhere."""

import sys
import traceback

import ground
import pytest
from desktop_user import User
from fits import sharing_fits
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices


@pytest.fixture
def user(monkeypatch):
    errors = []
    monkeypatch.setattr(
        sys, "excepthook", lambda *error: errors.append("".join(traceback.format_exception(*error)))
    )
    user = User()
    yield user
    user.iface.newProject(False)
    user.wait()
    assert not errors, errors[0]


@pytest.fixture
def labelled(user):
    """A user who has given each of four classes one field."""
    with sharing_fits():  # Only here, so that a test's mishap still meets a training under way.
        ground.label_each_class(user)
    return user


class Browser(QObject):
    """It stands in for the system's, and keeps the paths that it was given."""

    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def show(self, url):
        self.opened.append(url.toLocalFile())


@pytest.fixture
def browser():
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "show")
    yield browser
    QDesktopServices.unsetUrlHandler("file")
