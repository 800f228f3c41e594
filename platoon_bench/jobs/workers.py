"""Runs independent jobs: here, in local processes, or on a Dask cluster. A job that fails does not stop the others."""

import contextlib
import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent import futures
from typing import Any, Self, TypeVar

from platoon_env.errors import PlatoonError
from platoon_env.limits import checked_count, checked_number

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
WORKER_WAIT = 30.0  # s without any Dask worker, unless $PLATOON_WORKER_WAIT says otherwise
_POLL = 1.0  # s

# On a Dask worker: the processes that wait for a job, each with the run that it serves.
_idle: list[tuple[str, Any]] = []
_idle_lock = threading.Lock()
_cores = threading.Semaphore(os.cpu_count() or 1)


def default_jobs() -> int:
    """One process for each core, up to eight."""
    from loky import cpu_count

    return min(int(cpu_count()), 8)


class Workers:
    """Runs batches of jobs in turn. Its processes, which take seconds to start, last until its `with` block ends."""

    def __init__(self, processes: int = 1, scheduler: str | None = None) -> None:
        self._processes, self._scheduler = checked_count("jobs", processes, 1, 256), scheduler
        self._idle: list[Any] = []
        self._client: Any = None
        self._run = uuid.uuid4().hex

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._idle:
            worker.shutdown()
        if self._client is not None:
            with contextlib.suppress(Exception):  # a worker that has gone took its processes along
                if self._client.status == "running":
                    self._client.run(_dismiss, self._run, on_error="ignore")
            with contextlib.suppress(TimeoutError):  # it would first spend 10 s looking for a lost scheduler
                self._client.close(timeout=_POLL)

    def run(self, jobs: Mapping[Key, Callable[[], Result]]) -> Iterator[tuple[Key, Result | Exception]]:
        """Each job's key with its result or its error, as they finish. Jobs and results travel by value."""
        if self._scheduler is not None:
            self._client = self._client or _connect(self._scheduler)
            return _on_cluster(jobs, self._client, self._scheduler, self._run)
        if self._processes > 1:
            return _in_processes(jobs, self._processes, self._idle)
        return ((key, _attempt(job)) for key, job in jobs.items())


def failure_of(error: Exception) -> str:
    """A job's error as one line, for a report."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def _attempt(job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except Exception as error:  # a job may run a user's code
        return error


def _in_processes(
    jobs: Mapping[Key, Callable[[], Result]], count: int, idle: list[Any]
) -> Iterator[tuple[Key, Result | Exception]]:
    """Each worker is a pool of its own, so that one which dies takes only its own job with it."""
    from loky import BrokenProcessPool

    waiting = list(jobs)
    idle += [_new_worker() for _ in range(min(count, len(jobs)) - len(idle))]
    busy: dict[futures.Future[Result], tuple[Key, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                key, worker = waiting.pop(0), idle.pop()
                busy[worker.submit(jobs[key])] = key, worker
            for future in futures.wait(busy, return_when=futures.FIRST_COMPLETED).done:
                key, worker = busy.pop(future)
                idle.append(_new_worker() if isinstance(future.exception(), BrokenProcessPool) else worker)
                yield key, _attempt(future.result)
    finally:
        for _, worker in busy.values():
            worker.shutdown(kill_workers=True)


def _new_worker() -> Any:
    from loky import ProcessPoolExecutor

    warnings.filterwarnings("ignore", "A worker was restarted")  # loky takes the import of torch for a leak
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=threads)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    os.dup2(2, 1)  # the parent's standard output is for results
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a parent's id says nothing about its life
        threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PlatoonError("--scheduler needs Dask: pip install 'platoon-env[dask]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we tell of a lost scheduler, in one line
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PlatoonError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _on_cluster(
    jobs: Mapping[Key, Callable[[], Result]], client: Any, address: str, run: str
) -> Iterator[tuple[Key, Result | Exception]]:
    patience = _worker_wait()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        submitted = {client.submit(_apart, job, run, pure=False): key for key, job in jobs.items()}
        for future in submitted:
            future.add_done_callback(finished.put)
        for _ in submitted:
            future = _next_finished(finished, client, address, patience)
            yield submitted[future], future.exception() if future.status == "error" else future.result()
    except PlatoonError:
        raise
    except Exception as error:  # Dask has many ways to say so; a job's own error has been yielded
        cause = f"lost the Dask scheduler at {address} ({type(error).__name__})"
        raise PlatoonError(f"{cause}; the finished work is kept, so repeat the command to resume") from None


def _worker_wait() -> float:
    given: Any = os.environ.get("PLATOON_WORKER_WAIT", WORKER_WAIT)
    with contextlib.suppress(ValueError):
        given = float(given)
    return checked_number("PLATOON_WORKER_WAIT", given, 0, 1e9)


def _next_finished(finished: queue.SimpleQueue[Any], client: Any, address: str, patience: float) -> Any:
    """Jobs are submitted before any worker is asked for, since a cluster may start its workers on demand."""
    deserted = 0.0  # s
    while True:
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=_POLL)
        deserted = 0.0 if client.nthreads() else deserted + _POLL
        cause = f"the Dask scheduler at {address} has no workers"
        if deserted > patience:
            raise PlatoonError(f"{cause}; start one with `dask worker {address}`, or raise PLATOON_WORKER_WAIT")
        if deserted == _POLL:
            warnings.warn(f"{cause}; waiting up to {patience:g} s for one", stacklevel=1)


def _apart(job: Callable[[], Result], run: str) -> Result:
    """Run a job in a child of the Dask worker. Its threads would share a crash, and torch's random state."""
    from loky import BrokenProcessPool

    multiprocessing.current_process().daemon = False  # a daemon may have no children; ours follow their parent
    with _cores:
        with _idle_lock:
            owner, worker = _idle.pop() if _idle else (run, _new_worker())
        if owner != run:  # it may hold modules or weights that have changed since
            worker.shutdown()
            worker = _new_worker()
        future: futures.Future[Result] = worker.submit(job)
        if not isinstance(future.exception(), BrokenProcessPool):
            with _idle_lock:
                _idle.append((run, worker))
        return future.result()


def _dismiss(run: str) -> None:
    with _idle_lock:
        for entry in [entry for entry in _idle if entry[0] == run]:
            _idle.remove(entry)
            entry[1].shutdown(wait=False)
