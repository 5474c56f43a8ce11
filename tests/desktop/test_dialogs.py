"""The algorithms' dialogs as they open, and the dock's way to the manual."""

from ground import open_image
from qgis.core import QgsApplication
from qgis.gui import QgsCollapsibleGroupBox
from qgis.PyQt.QtWidgets import QScrollArea
from support import text


def test_no_label_pushes_the_browse_buttons_out_of_sight(user):
    from processing import createAlgorithmDialog

    too_narrow = []
    for algorithm in QgsApplication.processingRegistry().providerById("fieldwise").algorithms():
        dialog = createAlgorithmDialog(algorithm.id())
        dialog.show()
        for advanced in dialog.findChildren(QgsCollapsibleGroupBox):
            advanced.setCollapsed(False)
        user.pause()
        areas = [each for each in dialog.findChildren(QScrollArea) if each.isVisible()]
        assert areas
        if any(each.widget().minimumSizeHint().width() > each.viewport().width() for each in areas):
            too_narrow.append(algorithm.name())
        dialog.close()
    assert too_narrow == []


def test_the_docks_help_is_the_tutorial(user, browser):
    open_image(user)
    user.press(user.panel.help)
    user.wait_until(lambda: browser.opened)
    assert "<title>Tutorial" in text(browser.opened[0])
