"""The driver's peak memory and its time per task, over many evaluations of a cheap function.

Usage: python benchmarks/driver.py [--evaluations 100000] [--workers 2 | --scheduler ADDRESS]
The exit status is 1 if the driver needs 1 GB or more.
"""

import argparse
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from zebx.explore.evaluator import Evaluator
from zebx.explore.model import FunctionModel
from zebx.explore.pool import Pool
from zebx.explore.sampling import sample
from zebx.explore.space import Space
from zebx.explore.store import Store

MOST_MEMORY = 1e9  # bytes
SPACE = Space.parse({f"building.parameter_{n}": {"range": [0, 1]} for n in range(10)})


def cheap(design):
    """As many outputs as a real case has."""
    total = sum(design.values())
    return {f"output.number_{n}": total / (n + 1) for n in range(60)}


def slow(design):
    """Long enough to travel as a task of its own, as a real solve does."""
    time.sleep(0.1)
    return cheap(design)


def measure(label, function, designs, store, pool):
    """Print and return the driver's CPU time per evaluation, in s."""
    wall, cpu = time.perf_counter(), time.process_time()
    table = Evaluator(FunctionModel(function), store, label, pool).evaluate(designs)
    wall, cpu = time.perf_counter() - wall, (time.process_time() - cpu) / len(designs)
    assert (table["status"] == "optimal").sum() == len(designs)
    print(f"{label:<16}{len(designs):>8} evaluations {wall:>8.1f} s {1e3 * cpu:>8.2f} ms of driver CPU each")
    return cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    memory, process = [0], psutil.Process()

    def watch():
        while True:
            memory[0] = max(memory[0], process.memory_info().rss)
            time.sleep(0.05)

    threading.Thread(target=watch, daemon=True).start()
    designs = sample(SPACE, options.evaluations)
    pool = Pool(scheduler=options.scheduler) if options.scheduler else Pool(options.workers)
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder) / "evaluations.sqlite") as store, pool:
        Evaluator(FunctionModel(slow), pool=pool).evaluate(designs[:8])  # starts the workers
        measure("cheap function", cheap, designs, store, pool)
        measure("resumed", cheap, designs, store, pool)
        per_task = measure("one per task", slow, designs[:200], store, pool)
    print(f"At 1 s a solve, the driver is half busy with {0.5 / per_task:.0f} workers")
    print(f"Peak memory of the driver: {memory[0] / 1e6:.0f} MB, {memory[0] / MOST_MEMORY:.2f} of the limit")
    return int(memory[0] >= MOST_MEMORY)


if __name__ == "__main__":
    sys.exit(main())
