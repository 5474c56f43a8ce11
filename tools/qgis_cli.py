"""Running qgis_process or the desktop in a private profile, which leaves the user's untouched."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

# The plugin is enabled, QGIS fetches no news, and it lets go of layers in a temporary folder.
_DESKTOP_SETTINGS = r"""
[PythonPlugins]
fieldwise=true
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
askToSaveMemoryLayers=false
news-feed\items\httpsfeedqgisorg\disabled=true
[plugins]
automatically-check-for-updates=false
"""


class Profile:
    def __init__(self, folder: Path) -> None:
        self.plugins = folder / "profiles" / "default" / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        programs = Path(sys.base_prefix) / "bin"
        self.environment = {
            **os.environ,
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "XDG_CONFIG_HOME": str(folder),
            "XDG_DATA_HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "QT_QPA_PLATFORM": "offscreen",
            # QGIS's embedded Python takes its library from the first python3 on the PATH.
            "PATH": f"{programs}:/usr/bin:/bin",
            "PYTHONPATH": "",
        }
        # On Debian 12 the qgis_process wrapper passes an option that the program refuses.
        self.program = shutil.which("qgis_process.bin", path=programs) or "qgis_process"

    def command(self, *words: str) -> str:
        done = subprocess.run(
            [self.program, *words],
            env=self.environment,
            cwd=self.plugins,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(
                f"qgis_process {' '.join(words)} failed:\n{done.stdout}{done.stderr}"
            )
        return done.stdout

    def desktop(self, script: Path, folder: Path, *options: str) -> subprocess.CompletedProcess:
        """Run a script in the QGIS desktop, on a virtual screen as small as a laptop's."""
        settings = self.plugins.parents[1] / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir(exist_ok=True)
        settings.write_text(_DESKTOP_SETTINGS + "".join(f"{each}\n" for each in options))
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24 -dpi 96"]
        paths = [Path(__file__).parent, *script.parents[:2]]
        return subprocess.run(
            [*screen, "qgis", "--nologo", "--noversioncheck", "--code", str(script)],
            env=self.environment
            | {"QT_QPA_PLATFORM": "xcb", "PYTHONPATH": os.pathsep.join(map(str, paths))},
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=1800,
            check=False,
        )

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        words = [f"{name}={value}" for name, value in parameters.items()]
        return json.loads(self.command("--json", "run", f"fieldwise:{algorithm}", "--", *words))[
            "results"
        ]
