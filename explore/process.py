"""A child process of one thread that runs functions, keeps their shared inputs, and can be stopped at any time.

It is started as a plain command, not through multiprocessing, so a user's script needs no `__main__` guard.
"""

import hashlib
import io
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import IO, Any, NamedTuple

import cloudpickle
import psutil

from zebx.explore.fingerprint import code_digest, own_module_digest
from zebx.inputs import portable

KEPT = 6
"""How many parcels a process, or a worker, remembers."""
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_COMMAND = "import sys; sys.path[:] = sys.argv[1:]; from zebx.explore.process import serve; serve()"


class PoolError(RuntimeError):
    """The workers cannot do the work, whatever the item."""


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of an item that raised `error`, lost its process or ran out of time."""

    error: BaseException
    timed_out: bool = False

    def __str__(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"


class _Packer(cloudpickle.Pickler):
    """Notes the modules whose code does not travel, but is imported on arrival."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        reduced = super().reducer_override(thing)
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
        elif reduced is NotImplemented and isinstance(thing, FunctionType | type):
            self.modules.add(thing.__module__)
        return reduced


class Parcel(NamedTuple):
    """A pickled object with digests of the code that it needs, named by its content.

    The `portable` results that are known come along. They only save work, so they have no part in the name.
    """

    token: str
    content: bytes

    @classmethod
    def of(cls, thing: object) -> "Parcel":
        packer = _Packer(stream := io.BytesIO())
        try:
            packer.dump(thing)
        except Exception as error:
            raise PoolError(
                f"The work cannot be sent to another process: {error}. "
                "Open files and connections inside the function, or use one worker and no timeout."
            ) from None
        own = {name: digest for name in sorted(map(str, packer.modules)) if (digest := own_module_digest(name))}
        work = pickle.dumps((code_digest(), own, stream.getvalue()))
        return cls(hashlib.sha256(work).hexdigest(), work + pickle.dumps(portable.known_results()))


class Process:
    """Starts when first used, and again after it was stopped by a timeout or died."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._loaded: list[str] = []
        self._closed = False
        self._lock = threading.Lock()

    def run(self, function: Parcel, shared: Parcel, item: bytes, timeout: float | None) -> bytes:
        """The pickled result of `function(shared, item)`, or a pickled Failure. Loading does not count as time."""
        for _ in range(2):  # the first death may have had a cause outside
            expired = threading.Event()
            try:
                self._load(function)
                self._load(shared)
                return self._call((function.token, shared.token, item), timeout, expired)
            except (EOFError, OSError):
                status = self._discard()
            except BaseException:
                self._discard()
                raise
            if expired.is_set():
                return pickle.dumps(Failure(TimeoutError(f"Stopped after {timeout:g} s."), timed_out=True))
        cause = f"The solving process died twice (exit status {status}). It crashed, or ran out of memory."
        return pickle.dumps(Failure(ChildProcessError(cause)))

    def close(self) -> None:
        """Stop for good. Another thread may be inside `run`."""
        with self._lock:
            self._closed = True
        self._discard()

    def _call(self, message: tuple[str, str, bytes], timeout: float | None, expired: threading.Event) -> bytes:
        if timeout is None:
            return self._ask(message)

        def expire() -> None:
            expired.set()
            self._discard()

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        timer.start()
        try:
            return self._ask(message)
        finally:
            timer.cancel()
            timer.join()

    def _load(self, parcel: Parcel) -> None:
        if parcel.token not in self._loaded:
            self._loaded = self._loaded[1 - KEPT :]
            if fault := self._ask((parcel.token, parcel.content, self._loaded)):
                raise PoolError(fault.decode())
        self._loaded = [*(token for token in self._loaded if token != parcel.token), parcel.token]

    def _ask(self, message: tuple[Any, ...]) -> bytes:
        with self._lock:
            if self._closed:
                raise PoolError("The pool is closed.")
            child = self._child = self._child or _start()
        assert child.stdin and child.stdout
        try:
            _send(child.stdin, pickle.dumps(message))
            return _receive(child.stdout)
        except ValueError:  # another thread closed the pipes
            raise EOFError from None

    def _discard(self) -> int | None:
        with self._lock:
            child, self._child, self._loaded = self._child, None, []
        if child is None:
            return None
        if child.poll() is None:
            _kill_descendants(child.pid)
            child.kill()
        for pipe in (child.stdin, child.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
        return child.wait()


def _start() -> subprocess.Popen[bytes]:
    # In a group of its own, so that Ctrl-C reaches only the driver, which decides what stops.
    return subprocess.Popen(
        [sys.executable, "-c", _COMMAND, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _kill_descendants(pid: int) -> None:
    """A user's function may have started a simulator."""
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()


def _send(pipe: IO[bytes], content: bytes) -> None:
    pipe.write(len(content).to_bytes(8) + content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    content = pipe.read(int.from_bytes(header))
    if len(header) < 8 or len(content) < int.from_bytes(header):
        raise EOFError
    return content


def serve() -> None:
    """The child's main loop. What the work prints goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                inbox.put(_receive(requests))
        _kill_descendants(os.getpid())  # the parent is gone, and nobody waits for this solve
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    loaded: dict[str, Any] = {}
    while True:
        token, second, third = pickle.loads(inbox.get())
        if isinstance(second, str):
            answer = _answer(loaded[token], loaded[second], third)
        else:
            try:
                loaded, answer = {kept: loaded[kept] for kept in third} | {token: _unpack(second)}, b""
            except PoolError as error:
                answer = str(error).encode(errors="replace")
            except Exception as error:
                answer = (
                    f"A worker cannot load the work: {Failure(error)}. Install the same packages and modules on every "
                    "worker, or define the function in the script itself."
                ).encode(errors="replace")
        with suppress(OSError):
            _send(answers, answer)


def _unpack(content: bytes) -> Any:
    """Other code would give other results, and they would be stored for good under this run's keys."""
    code, modules, pickled = pickle.load(stream := io.BytesIO(content))
    if code != code_digest():
        raise PoolError("The files of zebx have changed since this run or its workers started. Start them again.")
    portable.adopt(pickle.load(stream))
    thing = pickle.loads(pickled)
    for name, digest in modules.items():
        if own_module_digest(name) not in ("", digest):
            raise PoolError(f"The module '{name}' differs from the driver's. Copy the same file to every worker.")
    return thing


def _answer(function: Any, shared: Any, item: bytes) -> bytes:
    try:
        return cloudpickle.dumps(function(shared, pickle.loads(item)))
    except (Exception, SystemExit) as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            answer = cloudpickle.dumps(Failure(error))
            pickle.loads(answer)
        except Exception:  # not every exception survives pickling
            answer = pickle.dumps(Failure(RuntimeError(str(Failure(error)))))
        return answer
