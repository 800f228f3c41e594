"""Runs independent jobs: here, in local processes, or on a Dask cluster. A job that fails does not stop the others."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent import futures
from typing import Any, TypeVar

from platoon_env.errors import PlatoonError

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
_PROCESS_LOCK = threading.Lock()


def default_jobs() -> int:
    """One process for each core, up to eight."""
    from loky import cpu_count

    return min(int(cpu_count()), 8)


def run_jobs(
    jobs: Mapping[Key, Callable[[], Result]], processes: int = 1, scheduler: str | None = None
) -> Iterator[tuple[Key, Result | Exception]]:
    """Each job's key with its result or its error, as they finish. Jobs and results travel by value."""
    if scheduler is not None:
        return _on_cluster(jobs, scheduler)
    if processes > 1:
        return _in_processes(jobs, processes)
    return ((key, _attempt(job)) for key, job in jobs.items())


def _attempt(job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except Exception as error:  # a job may run a user's code
        return error


def _in_processes(jobs: Mapping[Key, Callable[[], Result]], count: int) -> Iterator[tuple[Key, Result | Exception]]:
    """Each worker is a pool of its own, so that one which dies takes only its own job with it."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    warnings.filterwarnings("ignore", "A worker was restarted")  # loky takes the import of torch for a leak

    def new_worker() -> Any:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=threads)

    waiting, idle = list(jobs), [new_worker() for _ in range(min(count, len(jobs)))]
    busy: dict[futures.Future[Result], tuple[Key, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                key, worker = waiting.pop(0), idle.pop()
                busy[worker.submit(jobs[key])] = key, worker
            for future in futures.wait(busy, return_when=futures.FIRST_COMPLETED).done:
                key, worker = busy.pop(future)
                idle.append(new_worker() if isinstance(future.exception(), BrokenProcessPool) else worker)
                yield key, _attempt(future.result)
    finally:
        for worker in [*idle, *(worker for _, worker in busy.values())]:
            worker.shutdown(kill_workers=bool(busy))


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


def _on_cluster(jobs: Mapping[Key, Callable[[], Result]], address: str) -> Iterator[tuple[Key, Result | Exception]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise PlatoonError("--scheduler needs Dask: pip install 'platoon-env[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PlatoonError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        submitted = {client.submit(_alone, job, pure=False): key for key, job in jobs.items()}
        for future in as_completed(submitted, loop=client.loop):
            yield submitted[future], _attempt(future.result)


def _alone(job: Callable[[], Result]) -> Result:
    """One job at a time in a worker's process: its threads would share torch's and NumPy's random state."""
    with _PROCESS_LOCK:
        return job()
