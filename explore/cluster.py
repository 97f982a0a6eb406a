"""The connection to a Dask cluster, local or the user's own."""

import asyncio
import itertools
import logging
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster

from zebx.explore import worker
from zebx.explore.process import PoolError
from zebx.inputs.errors import InputError, Problem

_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.tick.interval": "1s",
    # These workers are threads of the driver: they fall silent only when it does, as while a laptop sleeps.
    "distributed.scheduler.worker-ttl": None,
}


class Cluster:
    """`installed` holds, by worker address, the tokens of the parcels that were sent there."""

    def __init__(self, workers: int | None, scheduler: str | None, client: Client | None) -> None:
        if client is not None and client.asynchronous:
            raise InputError(Problem("", "client", "This client is asynchronous", "Pass a plain Client."))
        with ExitStack() as started:
            if workers:
                started.enter_context(dask.config.set(_LOCAL_SETTINGS))
                cluster = started.enter_context(_local_cluster(workers))
                client = Client(cluster, set_as_default=False)
                started.callback(client.close)
            elif client is None:
                client = _connect(scheduler or "")
                started.callback(client.close)
            self._started = started.pop_all()
        self.client = client
        self.installed: dict[str, set[str]] = {}
        self._name = uuid.uuid4().hex
        self._numbers = itertools.count()
        self._entry = _entry_point(worker.versions())

    def threads(self) -> dict[str, int]:
        """The workers that are there now, and how many tasks each takes at once."""
        try:
            return self.client.nthreads()
        except Exception as error:
            raise PoolError(
                f"The connection to the Dask scheduler is lost ({error}). Run the same command again to resume."
            ) from None

    def submit(self, address: str | None, function: str, *arguments: Any) -> Future[Any]:
        """Call a function of the module `worker` on the worker at `address`, or on any."""

        async def task() -> Any:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # a large model, which travels only once
                future = self.client.submit(
                    self._entry,
                    function,
                    self._name,
                    *arguments,
                    key=(f"zebx-{self._name}", next(self._numbers)),
                    workers=address and [address],
                )
            try:
                return await future
            finally:
                future.release()

        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(task(), loop.asyncio_loop)

    def release(self) -> None:
        """Stop this pool's processes on every worker. One that cannot be reached cleans up by itself, later."""
        worker.release(self._name)
        if self.installed:
            with suppress(Exception):
                self.client.run(self._entry, "release", self._name, on_error="ignore", callback_timeout=5)
        self.installed.clear()
        self._name = uuid.uuid4().hex

    def close(self) -> None:
        with self._started:
            self.release()


def _local_cluster(workers: int) -> LocalCluster:
    # The Dask workers are threads here, each of which feeds one solving process: see the module `worker`.
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _connect(scheduler: str) -> Client:
    try:
        if "://" not in scheduler and (scheduler.endswith(".json") or Path(scheduler).is_file()):
            Path(scheduler).stat()  # Dask would wait for the file for ever
            return Client(scheduler_file=scheduler, set_as_default=False)
        if ":" not in scheduler:
            raise ValueError("the address has no port")
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        mend = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786, or its scheduler file."
        raise InputError(Problem("", "scheduler", f"No scheduler answers at '{scheduler}': {error}", mend)) from None


def _entry_point(expected: str) -> Callable[..., Any]:
    """A nested function travels by value, so the scheduler needs no zebx, and a worker without it can say so."""

    def enter(function: str, *arguments: Any) -> Any:
        try:
            from zebx.explore import worker

            found = worker.versions()
        except ImportError as error:
            found = f"no usable zebx ({error})"
        if found != expected:
            return f"It has {found}, but this run uses {expected}. Install the same versions on every worker."
        return getattr(worker, function)(*arguments)

    return enter
