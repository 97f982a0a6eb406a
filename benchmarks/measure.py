"""Wall time and peak memory of a command, with all the processes that it starts."""

import compileall
import os
import subprocess
import tempfile
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SECONDS_BETWEEN_READINGS = 0.1


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    output: str


@cache
def _compile_zebx():
    """pip compiles what it installs, but not an editable zebx, which would else be compiled within the timed runs."""
    root = Path(__file__).parents[1]
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    for folder in project["tool"]["setuptools"]["package-dir"].values():
        compileall.compile_dir(root / folder, quiet=1)


def _peak_bytes(process, ended):
    peak = 0
    while True:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        if ended.wait(SECONDS_BETWEEN_READINGS):
            return peak


def measure(command, cwd=None):
    _compile_zebx()
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors, ThreadPoolExecutor(1) as watcher:
        start, ended = time.perf_counter(), threading.Event()
        process = subprocess.Popen(
            [str(part) for part in command], stdout=output, stderr=errors, env=os.environ | ONE_THREAD, cwd=cwd
        )
        peak = watcher.submit(_peak_bytes, psutil.Process(process.pid), ended)
        try:
            process.wait()  # With a timeout it would poll, and see the end late.
        finally:
            ended.set()
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{command} failed:\n{errors.read().decode(errors='replace')}")
        return Measured(seconds, peak.result() / 1e6, output.read().decode())
