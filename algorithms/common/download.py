"""Downloading through QGIS's own network settings, such as its proxy and certificates."""

from __future__ import annotations

import time
from collections.abc import Callable

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from ...core.choices import DOWNLOAD_TIMEOUT_SECONDS

_POLL_MILLISECONDS = 100
_HTTP_OK = 200


def download(url: str, receive: Callable[[bytes], None]) -> None:
    """Pass on what has arrived ten times a second, even if nothing has, so that it can cancel.

    It keeps its own time, since QGIS's timeout does not start on a thread that Python made.
    """
    attribute = QNetworkRequest.Attribute
    request = QNetworkRequest(QUrl(url))
    request.setAttribute(
        attribute.RedirectPolicyAttribute, QNetworkRequest.RedirectPolicy.NoLessSafeRedirectPolicy
    )
    # The file is kept anyway, and would push the user's map tiles out of QGIS's cache.
    request.setAttribute(attribute.CacheSaveControlAttribute, False)
    reply = QgsNetworkAccessManager.instance().get(request)
    loop = QEventLoop()
    timer = QTimer()
    timer.timeout.connect(loop.quit)
    timer.start(_POLL_MILLISECONDS)
    last_heard = time.monotonic()
    try:
        while not reply.isFinished() or reply.bytesAvailable():
            loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            part = bytes(reply.readAll())
            receive(part if reply.attribute(attribute.HttpStatusCodeAttribute) == _HTTP_OK else b"")
            if part:
                last_heard = time.monotonic()
            elif (
                time.monotonic() - last_heard > DOWNLOAD_TIMEOUT_SECONDS and not reply.isFinished()
            ):
                raise TimeoutError("timed out")
        if reply.error() != QNetworkReply.NetworkError.NoError:
            raise OSError(reply.errorString())
    finally:
        timer.stop()
        reply.abort()
        reply.deleteLater()
