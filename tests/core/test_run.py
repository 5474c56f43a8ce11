"""numba present, absent and broken, and other executors."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT
from jobs import WITH_RASTER_OUTPUT, perform, prepare
from support import read, rows_of

from fieldwise import core

SCRIPT = """
import json, sys
sys.path[:0] = ["."]
from checkout import core
assert "numpy" not in sys.modules
class Keeper(core.Feedback):
    heard = []
    info = warn = heard.append
core.maximum_likelihood("image.tif", "gaussian.json", "out.tif", run=core.Run(Keeper()))
print(json.dumps({"heard": Keeper.heard, "imported": "numba" in sys.modules}))
"""


def in_new_process(**environment):
    usual = {
        "PYTHONPATH": str(ROOT / "tools"),
        "FIELDWISE_NUMBA": "1",
        "XDG_CACHE_HOME": str(Path("cache").resolve()),
    }
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | usual | environment,
        check=True,
        stdout=subprocess.PIPE,
    )
    np.testing.assert_array_equal(read("out.tif"), read("expected-gaussian.tif"))
    return json.loads(done.stdout)


@pytest.mark.once
def test_compiling_is_announced_once_and_the_next_process_skips_it():
    pytest.importorskip("numba")
    prepare()
    assert [message[:17] for message in in_new_process()["heard"]] == ["Compiling kernels"]
    assert in_new_process() == {"heard": [], "imported": True}
    assert len(in_new_process(XDG_CACHE_HOME=str(Path("image.tif").resolve()))["heard"]) == 1


@pytest.mark.once
def test_a_broken_numba_counts_as_absent_and_the_switch_never_imports_it():
    prepare()
    Path("numba.py").write_text("raise SystemError('initialization failed')")
    (warning,) = in_new_process()["heard"]
    assert "numba is not available" in warning
    assert in_new_process(FIELDWISE_NUMBA="0") == {"heard": [], "imported": False}


class Saboteur(core.Feedback):
    """Kills a worker once a third of the work is done."""

    def __init__(self, client):
        self.client, self.victim = client, None

    def progress(self, fraction):
        if fraction > 0.3 and not self.victim:
            self.victim = min(self.client.run(os.getpid).values())
            os.kill(self.victim, 9)


@pytest.mark.once
def test_dask_gives_the_same_results_and_survives_losing_a_worker(tmp_path, monkeypatch, weights):
    distributed = pytest.importorskip("distributed")
    prepare(holes=True)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "fieldwise").symlink_to(ROOT)
    monkeypatch.syspath_prepend(tmp_path / "site")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        saboteur = Saboteur(client)
        for name in WITH_RASTER_OUTPUT:
            perform(name)
            feedback = saboteur if name == "windowtexture" else core.Feedback()
            perform(
                name,
                {"out.tif": "spread.tif"},
                run=core.Run(feedback, tile_size=16, executor=client.get_executor(pure=False)),
            )
            np.testing.assert_array_equal(read("spread.tif"), read("out.tif"), err_msg=name)
        assert saboteur.victim
        spread = core.Run(executor=client.get_executor(pure=False))
        for name, run in (("out.tif", core.Run()), ("spread.tif", spread)):
            core.classify("image.tif", "pretrained.json", name, weights=weights, run=run)
        np.testing.assert_array_equal(read("spread.tif"), read("out.tif"))
        for name, run in (("out.geojson", core.Run()), ("spread.geojson", spread)):
            perform("outlineobjects", {"out.geojson": name}, size=200, run=run)
        # Dask's workers have one BLAS thread, with which the last bit of a product can differ.
        found, expected = (
            [r["hectares"] for r in rows_of(f"{n}.geojson")] for n in ("spread", "out")
        )
        assert found
        assert found == pytest.approx(expected, rel=1e-4)
        assert saboteur.victim not in client.run(os.getpid).values()
