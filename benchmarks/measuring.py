"""Time and memory, of functions and of whole processes."""

import gc
import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

TAILBAND = Path(sys.executable).with_name("tailband")
_MEGABYTES = (1 if sys.platform == "darwin" else 1024) / 1e6  # in the unit of ru_maxrss

# A child's peak starts from its parent's, so a small process stands between.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=sys.stderr)
sys.exit(status != 0)
"""

Work = Callable[[], Any]


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    answer: Any
    cpu_seconds: float = 0.0


def side_by_side(prepare: Mapping[str, Callable[[], Work]], rounds: int = 5) -> dict[str, Measured]:
    """The best time of each in alternating rounds, and the memory that it adds. Preparing is not timed."""
    times, answers = {name: [] for name in prepare}, {}
    for _ in range(rounds):
        for name, prepared in prepare.items():
            work = prepared()
            answers.pop(name, None)
            gc.collect()  # so that neither pays for the other's garbage
            start = time.perf_counter()
            answers[name] = work()
            times[name].append(time.perf_counter() - start)
    return {x: Measured(min(times[x]), _added_memory(prepare[x]()), answers[x]) for x in prepare}


def _added_memory(work: Work) -> float:
    context = multiprocessing.get_context("fork")
    growth = context.Value("d")

    def in_a_child() -> None:
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        work()
        growth.value = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before

    (child := context.Process(target=in_a_child)).start()
    child.join()
    assert child.exitcode == 0
    return growth.value * _MEGABYTES


def run_process(command: Sequence[object]) -> Measured:
    """Its answer is its standard output."""
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    seconds, peak, cpu = map(float, done.stderr.splitlines()[-1].split())
    return Measured(seconds, peak * _MEGABYTES, done.stdout, cpu)


def processes_side_by_side(commands: Mapping[str, Sequence[object]], rounds: int = 3) -> dict[str, Measured]:
    runs = [{name: run_process(command) for name, command in commands.items()} for _ in range(rounds)]
    return {name: min((run[name] for run in runs), key=lambda x: x.seconds) for name in commands}
