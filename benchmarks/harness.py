"""Timing and memory for the benchmarks: interleaved repeats, and whole commands."""

import contextlib
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

from curvflow.sweeps.versions import versions

PROGRAM = str(Path(sys.executable).with_name("curvflow"))
TWO_WORKERS = "cluster.workers=2"


@dataclass(frozen=True)
class Usage:
    seconds: float
    client_mb: float
    worker_mb: float
    output: str


def describe_machine() -> None:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    from curvflow.engine.simd.lanes import CPU_NAME, WIDE

    cpu = names[0] if names else platform.processor()
    print(f"{cpu} ({CPU_NAME}), {os.cpu_count()} cores, {len(WIDE)} lanes")
    print(", ".join(" ".join(item) for item in versions().items()), end="\n\n", flush=True)


def medians(measures: dict[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """Take the measures in turn, again and again, so that a noisy spell hits them all."""
    samples: dict[str, list[float]] = {name: [] for name in measures}
    for _ in range(repeats):
        for name, measure in measures.items():
            samples[name].append(measure())
    for name, values in samples.items():
        print(
            f"  {name:<52} {statistics.median(values):>10.4g}   ({min(values):.4g} to "
            f"{max(values):.4g})"
        )
    return {name: statistics.median(values) for name, values in samples.items()}


def report(what: str, value: float) -> None:
    print(f"{what}: {value:.3g}", flush=True)


def seconds_of(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    work()
    return clock() - began


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="curvflow-bench-") as folder:
        yield Path(folder)


def command_seconds(*arguments: str, program: str = PROGRAM, **environment: str) -> float:
    """One whole command, in an empty folder."""
    with scratch() as folder:
        return seconds_of(
            lambda: subprocess.run(
                [program, *arguments],
                cwd=folder,
                env=os.environ | environment,
                check=True,
                capture_output=True,
            )
        )


def command_usage(folder: Path, *arguments: str, program: str = PROGRAM) -> Usage:
    """A command's time, and the peak resident memory of the client and of its largest worker."""
    began = time.perf_counter()
    client = 0
    worker = 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([program, *arguments], cwd=folder, stdout=output, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                client = max(client, process.memory_info().rss)
                worker = max(
                    [worker, *(p.memory_info().rss for p in process.children(recursive=True))]
                )
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise RuntimeError(text)
    return Usage(seconds, client / 2**20, worker / 2**20, text)
