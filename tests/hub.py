"""A stand-in for Hugging Face on loopback, which can go wrong in the usual ways."""

import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# What each fault should be reported as.
FAULTS = {
    "missing": "failed: .*Not Found",
    "cut": "failed: (it stopped early|Connection closed)",
    "altered": "SHA-256 is wrong",
    "longer": "larger than it should be",
}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub = self.server
        if not self.path.startswith("/store"):
            hub.asked.append(self.path)
            if hub.fault == "silent":
                time.sleep(3)
            elif hub.fault == "only main" and "/main/" not in self.path:
                self.send_error(404)
            else:
                self._start(302, 0, Location=f"http://127.0.0.1:{hub.server_port}/store")
        elif hub.fault == "missing":
            self.send_error(404)
        else:
            content = {"altered": hub.content[::-1], "longer": hub.content + b"0"}.get(
                hub.fault, hub.content
            )
            self._start(200, len(content))
            with suppress(ConnectionError):
                self.wfile.write(content[:1000] if hub.fault in ("cut", "stalled") else content)
                time.sleep(3 * (hub.fault == "stalled"))

    def _start(self, status, length, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": length, **headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving(content, monkeypatch, cache):
    """Serve some content as the weights, to a user whose cache is a new folder."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as hub:
        hub.content, hub.fault, hub.asked = content, "", []
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{hub.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
        threading.Thread(target=hub.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hub
        finally:
            hub.shutdown()


def kept_in(cache):
    return sorted(path.name for path in cache.glob("fieldwise/weights/*"))
