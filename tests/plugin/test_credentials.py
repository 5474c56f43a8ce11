"""Layers whose sources hold secrets, served from this computer."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsProcessingException, QgsProcessingFeedback, QgsRasterLayer
from support import farm, read, text, write

from fieldwise import core

SECRET = "s3cr3t"
# GDAL reads a file by ranges. The server has a process of its own, since QGIS keeps Python's lock.
SERVER = """
import http.server, pathlib, re
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path = pathlib.Path(self.path.partition("?")[0].rpartition("/")[2])
        signed = "s3cr3t" in self.path + self.headers.get("Authorization", "")
        if not (path.is_file() and signed):
            return self.send_error(404)
        data = path.read_bytes()
        ends = [int(each) for each in re.findall("[0-9]+", self.headers.get("Range", ""))]
        part = data[ends[0] : ends[1] + 1] if ends else data
        self.send_response(206 if ends else 200)
        self.send_header("Content-Length", len(part))
        if ends:
            self.send_header("Content-Range", f"bytes {ends[0]}-{ends[1]}/{len(data)}")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(part)
    do_HEAD = do_GET
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    write("image.tif", farm()[0][0])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SERVER], text=True, **pipes) as server:
        yield f"127.0.0.1:{server.stdout.readline().strip()}"
        server.kill()
    gdal.VSICurlClearCache()


def signed_address(host):
    return f"/vsicurl/http://{host}/image.tif?sig=a/{SECRET}"


def with_credentials(host):
    if Qgis.QGIS_VERSION_INT < 34000:
        pytest.skip("QGIS keeps credentials in a layer's source from version 3.40")
    keys = {
        "AWS_S3_ENDPOINT": host,
        "AWS_HTTPS": "NO",
        "AWS_VIRTUAL_HOSTING": "FALSE",
        "AWS_ACCESS_KEY_ID": SECRET,
        "AWS_SECRET_ACCESS_KEY": SECRET,
    }
    return "/vsis3/maps/image.tif" + "".join(f"|credential:{k}={v}" for k, v in keys.items())


@pytest.mark.parametrize("source", [signed_address, with_credentials])
def test_it_is_read_and_no_secret_is_written_or_said(run, host, source):
    layer = QgsRasterLayer(source(host), "remote")
    feedback = QgsProcessingFeedback()
    run("stack", feedback, LAYERS=[layer], OUTPUT="out.tif")
    np.testing.assert_array_equal(read("out.tif"), read("image.tif"))
    outputs = {"MODEL": "out.json", "REPORT": "out.html"}
    labels = write("labels.tif", farm()[2])
    run("classstatistics", feedback, INPUT=layer, TRAINING_RASTER=labels, **outputs)
    assert "remote" in text("out.html")
    assert SECRET not in feedback.textLog()
    assert not [path for path in Path().glob("out.*") if SECRET.encode() in path.read_bytes()]


def test_an_error_quotes_a_source_without_its_secrets(run):
    source = f"{Path.cwd()}/missing.tif|credential:AWS_SECRET_ACCESS_KEY={SECRET}"
    for attempt in (
        lambda: run("convolve", INPUT=source, OUTPUT="out.tif"),
        lambda: core.convolve(source, "out.tif"),
        lambda: core.Areas.read(source),
    ):
        with pytest.raises((QgsProcessingException, core.FieldwiseError)) as caught:
            attempt()
        assert "missing.tif" in str(caught.value)
        assert SECRET not in str(caught.value)
