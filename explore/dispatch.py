"""Feeding a cluster's workers with items: few tasks in flight, neighbours to the same worker, lost work sent again."""

import pickle
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, NamedTuple

import cloudpickle
from distributed import KilledWorker

from zebx.explore.cluster import Cluster
from zebx.explore.process import Failure, Parcel, PoolError
from zebx.explore.progress import tell
from zebx.explore.worker import TASK_TIME

_ROLL_CALL = 1.0  # s between looks at which workers are there
_MOST_ITEMS = 200  # in one task
_MOST_LOSSES = 3  # workers that may die under one item before it counts as their cause


class _Task(NamedTuple):
    address: str
    indices: list[int]
    """Empty for the task that brings the parcels."""


class Dispatch:
    """One pass over `items`. Iterating gives lists of (index, result or Failure) as they come in."""

    def __init__(self, cluster: Cluster, parcels: Sequence[Parcel], items: Sequence[Any], timeout: float | None):
        self._cluster, self._parcels, self._items, self._timeout = cluster, parcels, items, timeout
        self._tokens = [parcel.token for parcel in parcels]
        self._lanes = defaultdict[str, deque[int]](deque, {"": deque(range(len(items)))})
        self._unsent = len(items)
        self._flying: dict[Future[Any], _Task] = {}
        self._load = Counter[str]()
        self._threads: dict[str, int] = {}
        self._losses = Counter[int]()
        self._items_per_task = 1
        self._results: list[tuple[int, Any]] = []
        self._summons: Future[Any] | None = None

    def __iter__(self) -> Iterator[list[tuple[int, Any]]]:
        left, roll_call = len(self._items), 0.0
        try:
            while left:
                try:
                    if time.monotonic() >= roll_call:
                        self._call_roll()
                        roll_call = time.monotonic() + _ROLL_CALL
                    self._feed()
                    if self._flying:
                        wait(self._flying, _ROLL_CALL, FIRST_COMPLETED)
                    else:
                        time.sleep(_ROLL_CALL / 10)
                    self._collect()
                except (KeyboardInterrupt, PoolError):
                    self._collect()
                    yield self._results
                    raise
                if self._results:
                    results, self._results = self._results, []
                    left -= len(results)
                    yield results
        finally:
            for future in (*self._flying, *filter(None, [self._summons])):
                future.cancel()
            if left:
                self._cluster.release()

    def _call_roll(self) -> None:
        self._threads = self._cluster.threads()
        for future, task in list(self._flying.items()):
            if task.address not in self._threads and future.cancel():
                self._lose(self._land(future))
        if self._threads:
            self._summons = None
        elif not self._summons:
            tell("The cluster has no workers. Waiting for one; Ctrl-C stops.")
            self._summons = self._cluster.submit(None, "install", [])  # an adaptive cluster grows only for a task

    def _feed(self) -> None:
        slots = sum(self._threads.values())
        for address, threads in self._threads.items():
            installed = self._cluster.installed.setdefault(address, set())
            if missing := [tuple(parcel) for parcel in self._parcels if parcel.token not in installed]:
                if self._unsent and not self._load[address]:
                    self._send(_Task(address, []), "install", missing)
                continue
            # A second task per thread hides the round trip; near the end it would keep work from an idle worker.
            while self._unsent and self._load[address] < threads * (2 if self._unsent > 2 * slots else 1):
                indices = self._take(address, min(self._items_per_task, 1 + self._unsent // (4 * slots)))
                items = [cloudpickle.dumps(self._items[index]) for index in indices]
                self._send(_Task(address, indices), "run", self._tokens, items, self._timeout)

    def _take(self, address: str, count: int) -> list[int]:
        """The next items of a worker's lane. An empty lane takes over the far half of the longest."""
        lane = self._lanes[address]
        if not lane:
            longest = self._lanes[""] or max(self._lanes.values(), key=len)
            share = len(longest) if longest is self._lanes[""] else (len(longest) + 1) // 2
            lane.extendleft([longest.pop() for _ in range(share)])
        count = 1 if self._losses[lane[0]] else min(count, len(lane))
        self._unsent -= count
        return [lane.popleft() for _ in range(count)]

    def _put_back(self, address: str, indices: list[int]) -> None:
        self._lanes[address].extendleft(reversed(indices))
        self._unsent += len(indices)

    def _send(self, task: _Task, function: str, *arguments: Any) -> None:
        self._flying[self._cluster.submit(task.address, function, *arguments)] = task
        self._load[task.address] += 1

    def _land(self, future: Future[Any]) -> _Task:
        task = self._flying.pop(future)
        self._load[task.address] -= 1
        return task

    def _collect(self) -> None:
        for future in [future for future in self._flying if future.done()]:
            task = self._land(future)
            try:
                answer = future.result()
            except (KilledWorker, CancelledError, OSError):
                self._threads = self._cluster.threads()
                self._lose(task)
                continue
            except Exception as error:
                answer = f"{type(error).__name__}: {error}. Install the same Python, Dask and zebx on every worker."
            self._accept(task, answer)

    def _accept(self, task: _Task, answer: tuple[list[bytes], float] | str | None) -> None:
        if isinstance(answer, str):
            raise PoolError(f"The worker at {task.address} cannot take part. {answer}")
        if not task.indices:
            self._cluster.installed.setdefault(task.address, set()).update(self._tokens)
        elif answer is None:
            self._cluster.installed.pop(task.address, None)
            self._put_back(task.address, task.indices)
        else:
            results, seconds = answer
            self._results.extend(zip(task.indices, map(pickle.loads, results), strict=False))
            self._put_back(task.address, task.indices[len(results) :])
            self._items_per_task = max(1, min(_MOST_ITEMS, int(TASK_TIME * len(results) / max(seconds, 1e-6))))

    def _lose(self, task: _Task) -> None:
        self._cluster.installed.pop(task.address, None)
        self._losses.update(task.indices)
        failure = Failure(ConnectionError(f"{_MOST_LOSSES} workers were lost while they had this design."))
        self._results.extend((index, failure) for index in task.indices if self._losses[index] >= _MOST_LOSSES)
        self._put_back(task.address, [index for index in task.indices if self._losses[index] < _MOST_LOSSES])
