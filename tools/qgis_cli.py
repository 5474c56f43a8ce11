"""Running QGIS's own qgis_process in a private profile, which leaves the user's untouched."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any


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

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        words = [f"{name}={value}" for name, value in parameters.items()]
        return json.loads(self.command("--json", "run", f"fieldwise:{algorithm}", "--", *words))[
            "results"
        ]
