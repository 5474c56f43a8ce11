"""Timing jobs for the benchmarks, and printing the ratios."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

from checkout import print_table, shell

Timer = Callable[[], float]

# Peak memory is taken from the process itself: what a parent is told includes its own.
CHILD = """
import json, re, sys, time, warnings
from checkout import core
warnings.simplefilter("ignore")
name, arguments, keywords = json.loads(sys.argv[1])
read = lambda each: core.Areas.read(*each.values()) if type(each) is dict else each
arguments, keywords = list(map(read, arguments)), {key: read(keywords[key]) for key in keywords}
operation = getattr(core, name)
start = time.perf_counter()
operation(*arguments, run=core.Run(threads=keywords.pop("threads", 2)), **keywords)
seconds = time.perf_counter() - start
print(seconds, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024)
"""


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs, which leaves out compiling and a cold disk cache."""
    times = []
    for _ in range(repeats):
        for stale in Path().glob("out.*"):
            stale.unlink()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(
    name: str, *arguments: object, keywords: dict[str, object] | None = None, **environment: str
) -> list[float]:
    """The seconds and peak megabytes of one operation."""
    call = json.dumps([name, arguments, keywords or {}], default=str)
    return list(map(float, shell(sys.executable, "-c", CHILD, call, **environment).split()))


def best_in_turns(*timers: Timer, turns: int = 4) -> list[float]:
    return [min(each) for each in zip(*([timer() for timer in timers] for _ in range(turns)))]


def print_ratios(jobs: list[tuple[str, float, str, float]]) -> None:
    rows = [
        [job, f"{us:.2f}", peer, f"{them:.2f}", ratio_text(us, them)]
        for job, us, peer, them in jobs
    ]
    print_table(["job", "seconds", "compared with", "seconds", "ratio"], rows)


def ratio_text(ours: float, theirs: float) -> str:
    return (
        f"{theirs / ours:.1f} times faster"
        if ours < theirs
        else f"{ours / theirs:.2f} times as long"
    )
