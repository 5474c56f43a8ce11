"""Use this view, with a server of tiles and maps on loopback."""

import math
import re
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit
from uuid import uuid4

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsRasterBlockFeedback,
    QgsRasterLayer,
    QgsRectangle,
    QgsSettings,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QBuffer, QCoreApplication, QStandardPaths
from qgis.PyQt.QtGui import QImage
from support import farm, read, text, write

from fieldwise.core.storage.imagery.scene import Scene
from fieldwise.provider.dock.basemap import BasemapDialog, basemap_in_view
from fieldwise.provider.dock.worker import any_busy

pytestmark = pytest.mark.slow

EDGE = math.pi * 6378137
ZOOM = 15
PIXEL = 2 * EDGE / 256 / 2**ZOOM
FOLDERS = ("Documents", "Fieldwise")
# QGIS 3.44 draws a tile up to a pixel larger than it is, and 3.22 does not.
SLIP = int(Qgis.versionInt() >= 32300)
MATRIX = """<Capabilities xmlns:ows="http://www.opengis.net/ows/1.1" version="1.0.0"><Contents>
<Layer><ows:Identifier>a</ows:Identifier><ows:WGS84BoundingBox><ows:LowerCorner>14 59
</ows:LowerCorner><ows:UpperCorner>16 61</ows:UpperCorner></ows:WGS84BoundingBox>
<Style><ows:Identifier>s</ows:Identifier></Style><Format>image/png</Format>
<TileMatrixSetLink><TileMatrixSet>m</TileMatrixSet></TileMatrixSetLink><ResourceURL
format="image/png" resourceType="tile" template="{url}/15/{{TileCol}}/{{TileRow}}.png"/></Layer>
<TileMatrixSet><ows:Identifier>m</ows:Identifier><ows:SupportedCRS>EPSG:3857</ows:SupportedCRS>
<TileMatrix><ows:Identifier>15</ows:Identifier><ScaleDenominator>{scale}</ScaleDenominator>
<TopLeftCorner>-{edge} {edge}</TopLeftCorner><TileWidth>256</TileWidth><TileHeight>256</TileHeight>
<MatrixWidth>32768</MatrixWidth><MatrixHeight>32768</MatrixHeight></TileMatrix></TileMatrixSet>
</Contents></Capabilities>"""
CAPABILITIES = """<WMT_MS_Capabilities version="1.1.1"><Service><Name>OGC:WMS</Name></Service>
<Capability><Request><GetMap><Format>image/png</Format><DCPType><HTTP><Get>
<OnlineResource xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="{url}?"/>
</Get></HTTP></DCPType></GetMap></Request><Layer><Name>a</Name><Title>a</Title><SRS>EPSG:4326</SRS>
<LatLonBoundingBox minx="14" miny="59" maxx="16" maxy="61"/></Layer></Capability>
</WMT_MS_Capabilities>"""


def tile_colours(columns, rows, zoom=ZOOM):
    """Red and green rise and fall with a pixel's place in the world, and blue is the zoom level."""
    return np.array(np.broadcast_arrays(abs(columns % 510 - 255), abs(rows % 510 - 255), zoom))


def map_colours(transform, shape):
    """Red and green count the ten-thousandths of a degree."""
    rows, columns = np.indices(shape) + 0.5
    x, width, _, y, _, height = transform
    return tile_colours((x + columns * width) * 1e4, (y + rows * height) * 1e4).round()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.set()
        self.server.answering.wait(20)
        query = dict(parse_qsl(urlsplit(self.path).query))
        with suppress(ConnectionError):
            if tile := re.search(r"/(\d+)/(\d+)/(\d+)\.png", self.path):
                self.send_tile(*map(int, tile.groups()))
            elif "WMTSCapabilities" in self.path:
                matrix = MATRIX.format(url=self.server.url, scale=PIXEL / 0.00028, edge=EDGE)
                self.send(matrix.encode(), "text/xml")
            elif query["REQUEST"] == "GetMap":
                west, south, east, north = map(float, query["BBOX"].split(","))
                rows, columns = int(query["HEIGHT"]), int(query["WIDTH"])
                transform = west, (east - west) / columns, 0, north, 0, (south - north) / rows
                self.send_picture(map_colours(transform, (rows, columns)))
            else:
                self.send(CAPABILITIES.format(url=self.server.url).encode(), "text/xml")

    def send_tile(self, zoom, x, y):
        rows, columns = np.indices((256, 256))
        if self.server.lacks(x, y):
            self.send_error(404)
        else:
            self.send_picture(tile_colours(256 * x + columns, 256 * y + rows, zoom))

    def send_picture(self, colours):
        _, rows, columns = colours.shape
        data, file = np.uint8(colours).transpose(1, 2, 0).tobytes(), QBuffer()
        QImage(data, columns, rows, 3 * columns, QImage.Format.Format_RGB888).save(file, "PNG")
        self.send(bytes(file.data()), "image/png")

    def send(self, content, kind):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        # QGIS caches tiles by their address, and a port may be used again.
        server.url = f"http://127.0.0.1:{server.server_port}/{uuid4().hex}"
        server.lacks = lambda x, y: False
        server.asked, server.answering = threading.Event(), threading.Event()
        server.answering.set()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.answering.set()
        server.shutdown()


def tiles(server, name="Aerial photos"):
    url = quote(server.url + "/{z}/{x}/{y}.png?key=hidden", safe=":/")
    return QgsRasterLayer(f"type=xyz&url={url}&zmin=0&zmax=18", name, "wms")


def look(canvas, crs, width, place=(15, 60)):
    """Show so many units of a CRS across, around a longitude and latitude."""
    degrees, crs = map(QgsCoordinateReferenceSystem, ("EPSG:4326", crs))
    middle = QgsCoordinateTransform(degrees, crs, QgsProject.instance()).transform(*place)
    canvas.setDestinationCrs(crs)
    canvas.setExtent(QgsRectangle.fromCenterAndSize(QgsPointXY(middle), width, width / 10))


@pytest.fixture
def canvas(analyst, monkeypatch, tmp_path):
    """It shows about 1200 by 500 of the tiles' pixels, at 60 degrees north, and draws nothing."""
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda _: str(tmp_path / "Documents"))
    QgsSettings().remove("fieldwise/basemap_terms_seen")
    canvas = QgsMapCanvas()
    canvas.freeze()
    canvas.resize(1200, 500)
    canvas.show()
    QCoreApplication.processEvents()
    look(canvas, "EPSG:3857", 1200 * PIXEL)
    yield canvas
    canvas.close()


def opened(canvas, layer):
    dialog = BasemapDialog(canvas, layer, None)
    dialog.results = []
    dialog.saved.connect(lambda *result: dialog.results.append(result))
    dialog.show()
    return dialog


def wait(until=lambda: not any_busy(), seconds=30):
    end = time.monotonic() + seconds
    while not until():
        assert time.monotonic() < end
        QCoreApplication.processEvents()
        time.sleep(0.002)


def saved(dialog):
    dialog.save.click()
    wait()
    assert dialog.message.text() == ""
    assert not dialog.isVisible()
    (result,) = dialog.results
    return result


def places_in(path):
    """Each pixel's centre, in the columns and rows of the world's tiles."""
    x, width, _, y, _, height = gdal.Open(path).GetGeoTransform()
    rows, columns = np.indices(read(path).shape[1:]) + 0.5
    return (EDGE + x + columns * width) / PIXEL, (EDGE - y - rows * height) / PIXEL


def left_behind():
    return sorted(path.name for path in Path().rglob("*") if path.name not in FOLDERS)


def test_the_topmost_basemap_that_is_drawn_is_found(canvas, server):
    image = QgsRasterLayer(write("image.tif", farm()[0]))
    upper, lower = tiles(server), tiles(server)
    canvas.setLayers([image])
    assert basemap_in_view(canvas) is None
    canvas.setLayers([image, upper, lower])
    assert basemap_in_view(canvas) is upper
    upper.setScaleBasedVisibility(True)
    upper.setMinimumScale(10)
    assert basemap_in_view(canvas) is lower
    assert not server.asked.is_set()


def test_the_image_has_the_tiles_own_pixels_whatever_the_layers_opacity(canvas, server):
    layer = tiles(server)
    layer.renderer().setOpacity(0.3)
    dialog = opened(canvas, layer)
    assert dialog.pixel_size.value() == pytest.approx(PIXEL / 2, rel=0.005)
    promised = dialog.file.text()
    path, warning = saved(dialog)
    assert (path, warning) == (promised, "")
    assert Path(path) == Path("Documents/Fieldwise/Aerial_photos_view.tif").resolve()
    assert left_behind() == ["Aerial_photos_view.tif"]
    scene = Scene.open(path)
    assert [band.interpretation for band in scene.bands] == ["red", "green", "blue"]
    assert dialog.image_size.text() == (
        f"{scene.grid.columns:,} × {scene.grid.rows} pixels, 0.6 megapixels, up to 3 MB"
    )
    values, valid = scene.read(scene.grid.window)
    assert valid.all()  # Though red and green are 0 in places.
    columns, rows = places_in(path)
    np.testing.assert_allclose([columns % 1, rows % 1], 0.5, atol=1e-4)
    assert abs(values - tile_colours(columns // 1, rows // 1)).max() <= SLIP


@pytest.mark.parametrize(
    ("crs", "width", "rotation"),
    [("EPSG:4326", 0.035, 0), ("EPSG:32633", 2900, 0), ("EPSG:3857", 1200 * PIXEL, 40)],
)
def test_any_view_is_covered_at_the_size_that_is_typed(canvas, server, crs, width, rotation):
    look(canvas, crs, width)
    canvas.setRotation(rotation)
    layer = tiles(server)
    dialog = opened(canvas, layer)
    assert dialog.pixel_size.value() == pytest.approx(PIXEL / 2, rel=0.005)
    dialog.pixel_size.setValue(2.7)
    path, warning = saved(dialog)
    assert warning == ""
    grid = Scene.open(path).grid
    assert grid.pixel_size == pytest.approx((5.4, 5.4), rel=0.005)
    settings = canvas.mapSettings()
    corners = [
        settings.mapToLayerCoordinates(layer, QgsPointXY(each))
        for each in settings.visiblePolygon()
    ]
    places = grid.to_pixels(np.array([[each.x(), each.y()] for each in corners]))
    np.testing.assert_allclose([places.min(0), places.max(0)], [(0, 0), grid.shape[::-1]], atol=1.1)
    columns, rows = places_in(path)
    assert abs(read(path)[:3] - tile_colours(columns - 0.5, rows - 0.5)).max() <= 1.5 + SLIP


def test_missing_tiles_are_nodata(canvas, server):
    server.lacks = lambda x, y: (x + y) % 3 == 0
    path, warning = saved(opened(canvas, tiles(server)))
    scene = Scene.open(path)
    valid = scene.read(scene.grid.window)[1]
    columns, rows = places_in(path)
    assert (valid == server.lacks(columns // 256, rows // 256)).mean() <= 0.01 * SLIP
    assert warning.startswith(f"{(~valid).sum():,} pixels ({(~valid).mean():.1%}) of the image")


def test_no_tile_at_all_is_an_error_after_which_one_can_try_again(canvas, server):
    server.lacks = lambda x, y: True
    layer = tiles(server)
    layer.setName(layer.source())
    dialog = opened(canvas, layer)
    dialog.save.click()
    wait()
    assert dialog.message.text().startswith("The server sent nothing")
    assert (dialog.results, left_behind()) == ([], [])
    assert opened(canvas, layer).terms.isVisible()
    server.lacks = lambda x, y: False
    path, _ = saved(dialog)
    assert Path(path).name == "basemap_view.tif"
    assert b"127.0.0.1" not in Path(path).read_bytes()


def test_over_100_megapixels_are_refused(canvas, server):
    dialog = opened(canvas, tiles(server))
    for size, allowed in ((0.001, False), (0.18, False), (0.19, True)):
        dialog.pixel_size.setValue(size)
        assert dialog.save.isEnabled() == allowed
        assert ("limit of 100 megapixels" in dialog.message.text()) != allowed
    assert not server.asked.is_set()


def test_the_terms_come_once_and_no_file_is_replaced(canvas, server):
    QgsProject.instance().write(str(Path("farm.qgs").resolve()))
    layer = tiles(server)
    first, second = opened(canvas, layer), opened(canvas, layer)
    assert first.terms.isVisible()
    paths = [Path(saved(each)[0]).relative_to(Path.cwd()) for each in (first, second)]
    assert paths == [Path("Aerial_photos_view.tif"), Path("Aerial_photos_view_2.tif")]
    third = opened(canvas, layer)
    assert not third.terms.isVisible()
    third.save.click()
    wait(lambda: any(Path().glob(".fieldwise-*")))
    Path(third.file.text()).write_text("mine")
    wait()
    assert text(third.file.text()) == "mine"
    assert third.message.text().endswith("Save again.")


@pytest.mark.parametrize("leave", [BasemapDialog.reject, BasemapDialog.close, sip.delete])
def test_leaving_does_not_wait_for_the_server_and_leaves_no_file(canvas, server, leave):
    server.answering.clear()
    dialog = opened(canvas, tiles(server))
    dialog.save.click()
    wait(server.asked.is_set)
    assert dialog.progress.isVisible()
    assert not dialog.save.isEnabled()
    leave(dialog)
    wait(seconds=3)
    assert (dialog.results, left_behind()) == ([], [])


def test_qgis_can_disconnect_from_the_request_without_waiting_for_python(canvas, server):
    def calls_python(request):
        heard = []
        request.disconnectNotify = heard.append
        request.canceled.disconnect(request.canceled.connect(lambda: None))
        return bool(heard)

    server.answering.clear()
    dialog = opened(canvas, tiles(server))
    dialog.save.click()
    wait(server.asked.is_set)
    assert calls_python(QgsRasterBlockFeedback())
    assert not calls_python(dialog._request)
    dialog.reject()
    wait(seconds=3)


def test_a_view_of_more_than_the_world_is_cut_to_it(canvas, server):
    look(canvas, "EPSG:4326", 900, (0, 0))
    path, warning = saved(opened(canvas, tiles(server)))
    assert warning == ""
    np.testing.assert_allclose(
        read(path)[:3], tile_colours(*np.indices((256, 256))[::-1], 0), atol=SLIP
    )


def test_a_wmts(canvas, server):
    source = "layers=a&styles=s&format=image/png&crs=EPSG:3857&tileMatrixSet=m"
    layer = QgsRasterLayer(f"{source}&url={server.url}/WMTSCapabilities.xml", "Survey", "wms")
    canvas.setLayers([layer])
    path, warning = saved(opened(canvas, basemap_in_view(canvas)))
    assert warning == ""
    columns, rows = places_in(path)
    assert abs(read(path)[:3] - tile_colours(columns // 1, rows // 1)).max() <= 1 + SLIP


def test_a_wms_in_degrees(canvas, server):
    source = f"url={server.url}&layers=a&styles=&format=image/png&crs=EPSG:4326"
    layer = QgsRasterLayer(source, "Survey", "wms")
    canvas.setLayers([layer])
    look(canvas, "EPSG:4326", 0.012)
    dialog = opened(canvas, basemap_in_view(canvas))
    # There, a degree is 55.8 km across and 111.4 km down.
    assert dialog.pixel_size.value() == pytest.approx(1e-5 * math.sqrt(55.8e3 * 111.4e3), rel=0.01)
    path, warning = saved(dialog)
    grid = Scene.open(path).grid
    assert warning == ""
    assert abs(read(path)[:3] - map_colours(grid.transform, grid.shape)).mean() < 0.01
    look(canvas, "EPSG:4326", 0.012, (30, 30))
    assert basemap_in_view(canvas) is None
    assert opened(canvas, layer).message.text().startswith("The basemap is not in view")
