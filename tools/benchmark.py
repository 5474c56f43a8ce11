"""Times Fieldwise beside GRASS, Orfeo ToolBox and a plain copy, file to file, on two threads."""

from __future__ import annotations

import json
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

from benchmark_inputs import (
    COMPRESSED,
    STRIPED,
    TILED,
    add_collar_and_overviews,
    mirrored_landsat,
    mirrored_landsat_8,
    mirrored_map,
    mirrored_scene,
    mirrored_sentinel2,
    write_parcels,
)
from benchmark_limits import limits
from benchmark_timing import Timer, best_in_turns, in_new_process, print_ratios, ratio_text, seconds
from checkout import ROOT, SAMPLE, SCENES, core, print_table, shell
from osgeo import gdal
from peers import grass_timer, orfeo_forest, otb_seconds
from qgis_cli import Profile

RUN = core.Run(threads=2)
NO_NUMBA = core.Run(threads=2, numba=False)
LOAD_PLUGIN = """
import time, checkout
checkout.start_qgis()
start = time.perf_counter()
plugin = checkout.load_plugin()
print(time.perf_counter() - start, flush=True)
"""
PARCELS_IN_QGIS = """
import os, sys, time, checkout
checkout.start_qgis()
plugin = checkout.load_plugin()
import processing, qgis.analysis, qgis.core
native = qgis.analysis.QgsNativeAlgorithms()
qgis.core.QgsApplication.processingRegistry().addProvider(native)
class_map, parcels, output = map(os.path.abspath, sys.argv[1:])
for name, given in (
    ("fieldwise:classifyparcels", {"INPUT": class_map, "PARCELS": parcels}),
    (
        "native:zonalstatisticsfb",
        {"INPUT": parcels, "INPUT_RASTER": class_map, "RASTER_BAND": 1, "STATISTICS": [9]},
    ),
    ("fieldwise:classareas", {"INPUT": class_map, "ZONES": parcels}),
    (
        "native:zonalhistogram",
        {"INPUT_VECTOR": parcels, "INPUT_RASTER": class_map, "RASTER_BAND": 1},
    ),
):
    start = time.perf_counter()
    processing.run(name, given | {"OUTPUT": output + name.replace(":", "") + ".gpkg"})
    print("seconds", time.perf_counter() - start, flush=True)
"""


def speed() -> None:
    image, labels = mirrored_scene(Path(), 4096, 6, 7, STRIPED)
    gdal.Translate("band.tif", str(image), bandList=[4], srcWin=(0, 0, 1024, 1024))
    core.class_statistics(image, labels, "gaussian.json")
    core.train_lookup(image, labels, "lookup.json")
    core.table_lookup(image, "lookup.json", "looked-up.tif")

    def ours(operation: Callable[..., object], *inputs: object, **options: object) -> list[float]:
        """With numba, and without."""
        job = partial(operation, *inputs, "out.tif", **options)
        return [seconds(partial(job, run=RUN)), seconds(partial(job, run=NO_NUMBA), 1)]

    time_maxlik = grass_timer(image, labels, "i.gensig", "i.maxlik")
    maxlik = "GRASS i.maxlik", min(time_maxlik(), time_maxlik())
    smap = "GRASS i.smap", grass_timer(image, labels, "i.gensigset", "i.smap")()
    copy = "gdal_translate", seconds(lambda: shell("gdal_translate", image, "out.tif"))
    otb = {side: ("OTB Haralick", otb_seconds("band.tif", side)) for side in (7, 31)}
    echo = ours(core.supervised_echo, image, "gaussian.json")
    jobs = [
        ("maximumlikelihood", ours(core.maximum_likelihood, image, "gaussian.json"), maxlik),
        ("supervisedecho", echo, maxlik),
        ("supervisedecho", echo, smap),
        ("windowtexture, window 7", ours(core.window_texture, "band.tif", window=7), otb[7]),
        ("windowtexture, window 31", ours(core.window_texture, "band.tif", window=31), otb[31]),
        ("thirdordertexture, window 32", ours(core.third_order_texture, "band.tif"), otb[31]),
        ("texturaltransform", ours(core.textural_transform, image), copy),
        ("tablelookup", ours(core.table_lookup, image, "lookup.json"), copy),
        ("fillshrink", ours(core.fill_shrink, "looked-up.tif"), copy),
        ("extractfields", ours(core.extract_fields, image), copy),
    ]
    print_table(
        ["job", "compared with", "its seconds", "ours with numba", "ours without"],
        [
            [job, peer, f"{theirs:.2f}", *(f"{us:.2f}: {ratio_text(us, theirs)}" for us in times)]
            for job, times, (peer, theirs) in jobs
        ],
    )


def fields() -> None:
    """Rivals take turns, so that a machine whose speed drifts treats them alike."""
    scenes = {"the sample": partial(mirrored_scene, Path(), 4096, 6, 7, STRIPED)}
    if (SCENES / "north_carolina").is_dir():
        scenes["north_carolina"] = partial(mirrored_landsat, Path(), 4096)
    jobs = []
    for name, make in scenes.items():
        image, labels = make()
        core.autoclassify(image, labels, "out.tif", model="model.json")
        classify = partial(core.classify, image, "model.json", "out.tif")
        maxlik, ours, plain = best_in_turns(
            grass_timer(image, labels, "i.gensig", "i.maxlik"),
            *(partial(seconds, partial(classify, run=run), 1) for run in (RUN, NO_NUMBA)),
        )
        jobs.append((f"classify, {name}", ours, "GRASS i.maxlik", maxlik))
        jobs.append(("the same without numba", plain, "with it", ours))
    image = mirrored_scene(Path(), 1024, 6, 7, STRIPED)[0]
    mean_shift = (
        "otbcli_LargeScaleMeanShift",
        "-in",
        image,
        "-mode",
        "raster",
        "-mode.raster.out",
        "out.tif",
        "uint32",
    )
    otb, ours, plain = best_in_turns(
        partial(seconds, partial(shell, *mean_shift, ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS="2"), 1),
        *(
            partial(seconds, partial(core.nested_fields, image, "out.tif", run=run))
            for run in (RUN, NO_NUMBA)
        ),
        turns=2,
    )
    jobs.append(("nestedfields, 1024 x 1024", ours, "OTB LargeScaleMeanShift", otb))
    jobs.append(("the same without numba", plain, "OTB LargeScaleMeanShift", otb))
    print_ratios(jobs)


def whole_job() -> None:
    """From an image and its labels to a smooth map, with the training."""
    image, labels = map(str, mirrored_landsat(Path(), 2048))
    orfeo = partial(orfeo_forest, image, labels, "out.tif")
    theirs = {
        "Orfeo, default depth of 5": seconds(partial(orfeo, deep=False), 2),
        "Orfeo, depth of 25": seconds(partial(orfeo, deep=True), 1),
    }
    automatic = partial(core.autoclassify, image, labels, "out.tif")
    ours = {
        "autoclassify": seconds(partial(automatic, run=RUN), 2),
        "the same without numba": seconds(partial(automatic, run=NO_NUMBA), 2),
    }
    print_ratios([(*job, *peer) for peer, job in product(theirs.items(), ours.items())])


def pretrained() -> None:
    """The larger image overflows the cache of features, so memory has reached its most."""
    rows = []
    for side in (1000, 2600):
        image, labels = mirrored_scene(Path(), side, 3, 7, TILED, labelled=200)
        plain, (taken, peak) = (
            in_new_process("autoclassify", image, labels, "out.tif", keywords={"pretrained": each})
            for each in (False, True)
        )
        size = side**2 / 1e6
        rows.append(
            [f"{each:.1f}" for each in (size, plain[0], taken, taken / size)] + [round(peak)]
        )
    print_table(["megapixels", "without, seconds", "with", "for a megapixel", "MB"], rows)


def live() -> None:
    """The dock's loop, in a view of 1000 x 700 pixels, with areas spread over the whole image."""
    rows = []
    for side, counts in ((1100, (20, 100)), (10980, (20, 100))):
        inputs = mirrored_scene(Path(), side, 10, 7, TILED + COMPRESSED, labelled=side)
        for count, numba in product(counts, "10"):
            script = ROOT / "tools" / "benchmark_live.py"
            found = json.loads(shell(sys.executable, script, *inputs, count, FIELDWISE_NUMBA=numba))
            rows.append(
                [
                    f"{side:,}, {count} areas{'' if numba == '1' else ', no numba'}",
                    f"{found['click']:.2f}",
                    f"{found['click'] / found['autoclassify']:.2f}",
                    f"{1000 * found['outline']:.0f}",
                    f"{found['settling']:.1f}",
                    f"{found['quick']:.1f} ({found['worst']:.1f})",
                    f"{found['settled']:.1f}",
                    f"{found['peak']:.0f}",
                ]
            )
    header = ["image's side", "click, seconds", "over autoclassify's", "outline, ms"]
    print_table([*header, "settling, seconds", "same before, % (worst)", "after, %", "MB"], rows)


def dock() -> None:
    """How long the GUI thread is held in a job on a whole tile with a collar."""
    image, _ = mirrored_scene(Path(), 10980, 10, 7, TILED + COMPRESSED, labelled=10980)
    add_collar_and_overviews(image)
    profile = Profile(Path("profile").resolve())
    (profile.plugins / "fieldwise").symlink_to(ROOT)
    said = profile.desktop(ROOT / "tools" / "benchmark_dock.py", Path.cwd()).stdout
    if not (found := re.search(r"^rows (.*)", said, re.MULTILINE)):
        raise RuntimeError(said)
    rows = [[name, f"{1000 * held:.0f}"] for name, held in json.loads(found[1])]
    print_table(["step", "longest hold, ms"], rows)


def phases() -> None:
    """What ECHO's saved statistics cost and gain, and the pattern classifiers' search."""
    image, labels = mirrored_scene(Path(), 4096, 6, 7, STRIPED)
    gdal.Translate("band.tif", str(image), bandList=[4], srcWin=(0, 0, 1024, 1024))
    core.class_statistics(image, labels, "gaussian.json")

    def timer(operation: Callable[..., object], *files: object, **options: object) -> Timer:
        return partial(seconds, partial(operation, *files, **{"run": RUN, **options}), 1)

    extract = partial(timer, core.extract_fields, image, "fields.tif")
    classify = partial(timer, core.classify_fields, image, "fields.tif", "gaussian.json", "out.tif")
    train = partial(timer, core.train_classifier, "band.tif", labels, "out.json")
    saved = {"statistics": "fields.fstats"}
    third = {"features": "third order"}
    jobs = [
        ("extractfields with STATISTICS", extract(**saved), "without", extract()),
        ("classifyfields with STATISTICS", classify(**saved), "without", classify()),
        ("trainclassifier without numba", train(run=NO_NUMBA), "with it", train()),
        (
            "trainclassifier, third order, MAX_BENT_SPACING 2",
            train(**third, max_bent_spacing=2),
            "in lines only",
            train(**third),
        ),
    ]
    rows = []
    for job, ours, peer, theirs in jobs:
        us, them = best_in_turns(ours, theirs, turns=3)
        rows.append((job, us, peer, them))
    print_ratios(rows)
    print(f"The statistics take {Path('fields.fstats').stat().st_size / 1e6:.0f} MB.\n")


def _small_jobs() -> dict[str, tuple[object, ...]]:
    image, labels = mirrored_scene(Path(), 2000, 6, 7, STRIPED)
    gdal.Translate("band.tif", str(image), bandList=[4], srcWin=(0, 0, 512, 512))
    core.class_statistics(image, labels, "gaussian.json")
    return {
        "autoclassify, 2000 x 2000 x 6": ("autoclassify", image, labels, "out.tif"),
        "supervisedecho, same": ("supervised_echo", image, "gaussian.json", "out.tif"),
        "maximumlikelihood, same": ("maximum_likelihood", image, "gaussian.json", "out.tif"),
        "extractfields, same": ("extract_fields", image, "out.tif"),
        "windowtexture, 512 x 512, window 7": ("window_texture", "band.tif", "out.tif"),
    }


def numba() -> None:
    rows = []
    for label, call in _small_jobs().items():
        with tempfile.TemporaryDirectory() as empty:
            first, second = (in_new_process(*call, XDG_CACHE_HOME=empty)[0] for _ in range(2))
        rows.append(
            [
                label,
                *(
                    f"{each:.1f}"
                    for each in (first, second, in_new_process(*call, FIELDWISE_NUMBA="0")[0])
                ),
            ]
        )
    print_table(
        ["seconds, in a new process", "first ever run", "later runs", "without numba"], rows
    )
    load = min(float(shell(sys.executable, "-c", LOAD_PLUGIN).split()[-1]) for _ in range(3))
    print(f"Loading the plugin takes {load:.2f} s.\n")


def _large_jobs(side: int, options: list[str]) -> dict[str, str]:
    image, labels = mirrored_scene(Path(), side, 10, 12, options + COMPRESSED, labelled=side)
    jobs = {
        "classstatistics": ("class_statistics", image, labels, "gaussian.json"),
        "supervisedecho": ("supervised_echo", image, "gaussian.json", "map.tif"),
        "extractfields": ("extract_fields", image, "out.tif"),
        "fillshrink": ("fill_shrink", "map.tif", "out.tif"),
        "accuracy": ("accuracy", "map.tif", labels),
        "classareas": ("class_areas", "map.tif"),
        "samplepoints": ("sample_points", "map.tif", "out.gpkg"),
        "nestedfields": ("nested_fields", image, "out.tif"),
        "classify, autoclassify's model": ("classify", image, "panel.json", "out.tif"),
        "suggestareas, the same": ("suggest_areas", image, "panel.json", "out.gpkg"),
    }
    return {
        label: "{:.1f} s, {:.0f} MB".format(*in_new_process(*call, GDAL_CACHEMAX="32"))
        for label, call in jobs.items()
    }


def scale() -> None:
    core.autoclassify(*mirrored_scene(Path(), 145, 10, 12, STRIPED), "out.tif", model="panel.json")
    _large_jobs(600, TILED)  # Compiles the kernels.
    columns = {
        f"{side * side // 10**6} Mpx, {layout}": _large_jobs(side, options)
        for layout, options in (("tiled", TILED), ("striped", STRIPED))
        for side in (3472, 10980)
    }
    labels = next(iter(columns.values()))
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    print_table(["job", *columns], rows)


def existing_map() -> None:
    core.autoclassify(*mirrored_scene(Path(), 145, 10, 8, STRIPED), "small.tif", model="model.json")
    image, _ = mirrored_scene(Path(), 10980, 10, 8, TILED + COMPRESSED)
    options = {"existing_map": mirrored_map(Path("old.tif"), "small.tif", 10980)}
    corner = {"extent": [500000, 4499980, 500020, 4500000]}
    found = {
        "classify": in_new_process("classify", image, "model.json", "out.tif"),
        "autoclassify, the training alone": in_new_process(
            "autoclassify", image, None, "out.tif", keywords=options | corner
        ),
        "autoclassify": in_new_process("autoclassify", image, None, "out.tif", keywords=options),
    }
    rows = [[job, f"{taken:.0f}", f"{peak:.0f}"] for job, (taken, peak) in found.items()]
    print_table(["job", "seconds", "MB"], rows)


def _import_beside_a_copy(archive: Path, band_files: list[str]) -> list[str]:
    """With GDAL's own cache limit, which is what users have."""
    shell("gdalbuildvrt", "-separate", "-resolution", "highest", "bands.vrt", *band_files)
    copy = partial(shell, "gdal_translate", "-co", "INTERLEAVE=BAND", "bands.vrt", "out.tif")
    theirs = []
    ours = []
    for _ in range(2):
        theirs.append(seconds(copy, 1))
        Path("out.tif").unlink()
        ours.append(in_new_process("import_product", archive, "out.tif"))
    taken, peak = min(ours)
    return [f"{taken:.1f}", f"{peak:.0f}", f"{min(theirs):.1f}", ratio_text(taken, min(theirs))]


def products() -> None:
    kinds = {"Sentinel-2 ZIP": mirrored_sentinel2, "Landsat tar": mirrored_landsat_8}
    rows = [[label, *_import_beside_a_copy(*make(Path()))] for label, make in kinds.items()]
    print_table(["importproduct", "seconds", "MB", "gdal_translate, seconds", "ratio"], rows)


def dates() -> None:
    core.import_product(mirrored_sentinel2(Path())[0], "tile.tif")
    gdal.Translate("striped.tif", "tile.tif")
    rows = []
    for label, source, method in (
        ("median", "tile.tif", "median"),
        ("median, of striped files", "striped.tif", "median"),
        ("series, of two bands", "two.tif", "series with gaps filled"),
    ):
        if source == "two.tif":
            gdal.Translate(source, "tile.tif", bandList=[3, 7], creationOptions=TILED)
        layers = [f"2023-{month:02}-01 {source}" for month in range(1, 13)]
        for layer in layers:
            Path(layer).symlink_to(source)
        taken, peak = in_new_process("composite", layers, "out.tif", keywords={"method": method})
        Path("out.tif").unlink()
        rows.append([label, f"{taken:.0f}", f"{peak:.0f}"])
    print_table(["composite of twelve whole tiles", "seconds", "MB"], rows)


def maps() -> None:
    """Finishing maps and finding change, on a sixteenth of a Sentinel-2 tile and on a whole one."""
    image = SAMPLE / "indian_pines.tif"
    for name in ("training", "test"):
        core.autoclassify(
            image, core.Areas.read(SAMPLE / f"{name}.gpkg", "class_id"), f"{name}.tif"
        )
    columns = []
    peers = []
    for side in (2745, 10980):
        first, second = (
            mirrored_map(Path(f"{n}_map.tif"), f"{n}.tif", side) for n in ("training", "test")
        )
        scene, _ = mirrored_scene(Path(), side, 10, 7, TILED)
        parcels = write_parcels(Path(f"parcels{side}.gpkg"), 100_000 * side**2 // 10980**2, side)
        fixes = {"path": write_parcels(Path(f"fixes{side}.gpkg"), 100, side // 4), "field": "owner"}
        jobs = {
            "correctmap": ("correct_map", [first, fixes, "out.tif"], {}),
            "mergeclasses": ("merge_classes", [first, "out.tif"], {"groups": "a = 1, 2"}),
            "mosaicmaps, of two": ("mosaic_maps", [[first, second], "out.tif"], {}),
            "mappolygons": ("map_polygons", [first, "polygons.gpkg"], {}),
            "mappolygons, sieved and simplified": (
                "map_polygons",
                [first, "polygons.gpkg"],
                {"minimum_size": 10, "simplify": 1},
            ),
            "classifyparcels": ("classify_parcels", [first, {"path": parcels}, "classes.gpkg"], {}),
            "classareas, by zones": (
                "class_areas",
                [first],
                {"zones": {"path": parcels}, "output": "zones.gpkg", "table": "zones.csv"},
            ),
            "detectchange, ten bands": ("detect_change", [scene, scene, "out.tif"], {}),
            "mapchange": ("map_change", [first, second, "out.tif"], {"report": "out.html"}),
        }
        columns.append(
            [in_new_process(f, *given, keywords=more) for f, given, more in jobs.values()]
        )
        if side < 10980:
            theirs = seconds(partial(shell, "gdal_polygonize.py", first, "out.gpkg"), 1)
            peers.append(
                ["mappolygons, 2,745 x 2,745", columns[0][3][0], "gdal_polygonize", theirs]
            )
    said = shell(sys.executable, "-c", PARCELS_IN_QGIS, first, parcels, "zonal")
    taken = [float(line.split()[1]) for line in said.splitlines() if line.startswith("seconds")]
    peers.append(["classifyparcels, 100,000 parcels", taken[0], "QGIS's zonal majority", taken[1]])
    peers.append(["classareas, 100,000 zones", taken[2], "QGIS's zonal histogram", taken[3]])
    print_table(
        ["job", "a sixteenth, seconds", "whole tile, seconds", "ratio", "whole tile, MB"],
        [
            [name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.0f}", f"{peak:.0f}"]
            for name, (small, _), (large, peak) in zip(jobs, *columns)
        ],
    )
    print_table(
        ["job", "seconds", "peer", "its seconds", "ratio"],
        [[job, f"{a:.1f}", peer, f"{b:.1f}", f"{a / b:.2f}"] for job, a, peer, b in peers],
    )


def main() -> None:
    gdal.UseExceptions()
    warnings.simplefilter("ignore", core.FieldwiseWarning)
    beside_peers = speed, fields, whole_job, maps, products
    alone = pretrained, live, dock, phases, numba, dates, scale, existing_map, limits
    parts = {part.__name__: part for part in (*beside_peers, *alone)}
    (ROOT / "build").mkdir(exist_ok=True)
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder:
            os.chdir(folder)
            parts[name]()
            os.chdir(ROOT)


if __name__ == "__main__":
    main()
