"""The dock's life: which image is in hand, and following what QGIS does meanwhile."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QObject, QTimer

from . import project
from .basemap import BasemapDialog, basemap_in_view
from .mapper import Mapper
from .panel import Panel
from .session import Session
from .sources import is_image
from .work import Work
from .worker import wait_for_all

# Neither Qt's file watcher nor QGIS reports every change of a file.
_POLL_MILLISECONDS = 1000


class Controller(QObject):
    """Keeps a work for each image that has been chosen, until that leaves the project.

    So closing the dock, floating it or turning to another image loses no history and stops no map.
    """

    def __init__(self, iface: QgisInterface, dock: QgsDockWidget) -> None:
        super().__init__()
        self.panel = Panel()
        self.session: Session | None = None
        self._iface = iface
        self._dock = dock
        self._mappers: dict[str, Mapper] = {}
        self._is_reading = False
        # Layers come in numbers, and are named and styled only after they have been announced.
        self._soon = QTimer(self, singleShot=True, timeout=self._follow)
        self._poll = QTimer(self, interval=_POLL_MILLISECONDS, timeout=self._check_files)
        self._poll.start()
        self.panel.image.activated.connect(self._on_image_chosen)
        self.panel.use_view.clicked.connect(self._use_view)
        self.basemap_dialog: BasemapDialog | None = None
        qgis_project = QgsProject.instance()
        changes = (
            qgis_project.layersRemoved,
            qgis_project.layersAdded,
            qgis_project.layerTreeRoot().visibilityChanged,
            dock.visibilityChanged,
        )
        self._connections = [
            *(signal.connect(lambda _: self._soon.start()) for signal in changes),
            iface.mapCanvas().layersChanged.connect(self._offer_view),
            iface.mapCanvas().extentsChanged.connect(self._offer_view),
            qgis_project.layersWillBeRemoved.connect(self._close),
            qgis_project.layerLoaded.connect(lambda *_: self._set_reading(True)),
            qgis_project.readProject.connect(lambda _: self._set_reading(False)),
            qgis_project.cleared.connect(partial(self._set_reading, False)),
        ]
        dock.setWidget(self.panel)
        self._follow()

    def remove(self) -> None:
        """Save what is left, and leave nothing on the canvas. The plugin's code is about to go."""
        for connection in self._connections:
            QObject.disconnect(connection)
        self._soon.stop()
        self._poll.stop()
        self._close(list(self._mappers))
        if self.basemap_dialog is not None:
            self.basemap_dialog.reject()
        wait_for_all()

    def _set_reading(self, reading: bool) -> None:
        """Take no project that is half read, which would seem to have lost its layers."""
        self._is_reading = reading
        self._soon.start()

    def _follow(self) -> None:
        if self._is_reading:
            return
        if self._dock.isHidden():
            if self.session is not None:
                project.set_dock_closed(True)
            self._use(None)
            return
        layers = QgsProject.instance().mapLayers().values()
        self.panel.image.setExceptedLayerList([each for each in layers if not is_image(each)])
        if self.session is None:
            recalled = project.recalled_image()
            self._use(recalled if is_image(recalled) else _likeliest(self._iface.activeLayer()))
        self.panel.image.setLayer(self.session and self.session.work.image)
        self._offer_view()
        self.panel.refresh()

    def _offer_view(self) -> None:
        has_none = basemap_in_view(self._iface.mapCanvas()) is None
        if has_none != self.panel.use_view.isHidden():
            self.panel.use_view.setHidden(has_none)
            self.panel.refresh()

    def _use_view(self) -> None:
        canvas = self._iface.mapCanvas()
        if (layer := basemap_in_view(canvas)) is not None:
            self.basemap_dialog = BasemapDialog(canvas, layer, self.panel)
            self.basemap_dialog.saved.connect(self._on_view_saved)
            self.basemap_dialog.open()

    def _on_view_saved(self, path: str, warning: str) -> None:
        image = QgsRasterLayer(path, Path(path).stem)
        QgsProject.instance().addMapLayer(image, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, image)
        self._turn_to(image, lambda mapper: mapper.work.then(partial(mapper.work.say, warning)))

    def _turn_to(
        self, image: QgsRasterLayer, go_on: Callable[[Mapper], object], is_joined: bool = False
    ) -> None:
        go_on(mapper := self._mapper_of(image))
        if not self._dock.isHidden():
            page = self.panel.tabs.currentIndex()
            self._use(image)
            if is_joined:  # A study area or a map to start from may be next.
                self.panel.tabs.setCurrentIndex(page)
            self._soon.start()
        project.remember_image(image)
        mapper.work.layers.bring_into_view()

    def _mapper_of(self, image: QgsRasterLayer) -> Mapper:
        if image.id() not in self._mappers:
            self._mappers[image.id()] = Mapper(Work(image))
            self._mappers[image.id()].handed_over.connect(self._turn_to)
        return self._mappers[image.id()]

    def _on_image_chosen(self) -> None:
        self._use(self.panel.image.currentLayer())
        if self.session is not None:
            self.session.bring_into_view()

    def _use(self, image: QgsRasterLayer | None) -> None:
        if image is (self.session and self.session.work.image):
            return
        if self.session is not None:
            self.session.remove()
            self.session = None
        if image is not None:
            self.session = Session(self._iface, self._mapper_of(image))
            self.session.work.then(partial(self._take_up_tool, self.session))
            project.remember_image(image)
            project.set_dock_closed(False)
        self.panel.show_session(self.session)

    def _take_up_tool(self, session: Session) -> None:
        if session is self.session and session.work.contents.classes:
            session.canvas.setMapTool(session.tool)
            session.canvas.setFocus()

    def _close(self, layer_ids: list[str]) -> None:
        if self.session is not None and self.session.work.image.id() in layer_ids:
            self.session.work.close()  # First, so that ending the session changes no setting.
            self._use(None)
        for mapper in (self._mappers.pop(each) for each in layer_ids if each in self._mappers):
            mapper.work.close()
            mapper.cancel()

    def _check_files(self) -> None:
        if self._is_reading:
            return
        works = {layer_id: mapper.work for layer_id, mapper in self._mappers.items()}
        # A layer's data source can be changed to one that is no file.
        self._close([each for each in works if works[each].image.providerType() != "gdal"])
        for mapper in self._mappers.values():
            mapper.work.refresh()
        if self.session is not None:
            self.session.preview.check_image()


def _likeliest(selected: QgsMapLayer | None) -> QgsRasterLayer | None:
    """Return the selected layer if it is an image, and else the topmost with several bands."""
    images = list(filter(is_image, QgsProject.instance().layerTreeRoot().layerOrder()))
    several = (each for each in images if each.bandCount() > 1)
    return selected if is_image(selected) else next(several, images[0] if images else None)
