"""Print the table of docs/accuracy.md on detecting change.

/usr/bin/python3 tools/measure_change.py

The pairs of images are in the folder `change`, beside that which FIELDWISE_SCENES names.
"""

from __future__ import annotations

import numpy as np
from checkout import SCENES, core, print_table, print_tables

PAIRS = SCENES.with_name("change")


def change() -> None:
    rows = []
    for folder in sorted(PAIRS.iterdir()):
        images = folder / "before.tif", folder / "after.tif"
        found = core.detect_change(*images, "changed.tif", radar=folder.name.endswith("_sar"))
        kappa = 100 * core.accuracy("changed.tif", folder / "reference.tif").kappa
        rows.append([folder.name, kappa, found.changed_percent])
    print_table(
        ["pair", "kappa, %", "found changed, %"],
        [
            *([name, f"{kappa:.1f}", f"{percent:.1f}"] for name, kappa, percent in rows),
            ["mean", f"{np.mean([row[1] for row in rows]):.1f}", ""],
        ],
    )


if __name__ == "__main__":
    print_tables(change)
