"""Where the steps of a run execute: in this process, or in a pool of processes."""

import atexit
import contextvars
import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from functools import partial
from graphlib import TopologicalSorter
from types import ModuleType
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
BatchAction = Callable[[Sequence[Item]], list[Result]]

# A worker takes about a second to start, which this many flights repay.
POOL_FROM = 48
MAX_BATCH = 25
# Each holds some 200 MB.
MAX_WORKERS = 6
THREADS = 3


class Runner:
    """Runs steps directly, without Prefect."""

    is_cluster = False

    def step(self, name: str, action: Callable[[], Result]) -> Result:
        return action()

    def steps(self, steps: Mapping[str, tuple[Callable[[], object], Collection[str]]]) -> None:
        """Each after those that it names, on threads, where NumPy and DuckDB work side by side."""
        order = TopologicalSorter(
            {name: steps.keys() & after for name, (_, after) in steps.items()}
        )
        order.prepare()
        running: dict[Future[object], str] = {}
        pool = ThreadPoolExecutor(THREADS)
        try:
            while order.is_active():
                for name in order.get_ready():
                    step = partial(self.step, name, steps[name][0])
                    running[pool.submit(contextvars.copy_context().run, step)] = name
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    order.done(running.pop(future))
        finally:
            pool.shutdown(cancel_futures=True)

    def map(
        self, name: str, action: BatchAction[Item, Result], items: Sequence[Item]
    ) -> Iterator[list[Result]]:
        """Apply `action` to batches of the items, and give the results in order."""
        with pool_for(items) as pool:
            yield from (pool.map if pool else map)(action, batches(items))


def batches(items: Sequence[Item]) -> list[Sequence[Item]]:
    size = max(1, min(MAX_BATCH, math.ceil(len(items) / 16)))
    return [items[start : start + size] for start in range(0, len(items), size)]


def worker_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(MAX_WORKERS, len(affinity(0)) if affinity else os.cpu_count() or 1)


@contextmanager
def pool_for(items: Sequence[object]) -> Iterator[ProcessPoolExecutor | None]:
    """Worker processes, or None where this process alone is faster."""
    if len(items) < POOL_FROM or worker_count() == 1:
        yield None
        return
    pool = ProcessPoolExecutor(worker_count(), multiprocessing.get_context("spawn"), _start_worker)
    try:
        _start_workers(pool)
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_workers(pool: ProcessPoolExecutor) -> None:
    """A new worker would run the user's script again; it needs nothing of it, so it is hidden."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        for _ in range(worker_count()):
            pool.submit(int)
    finally:
        sys.modules["__main__"] = script


def tune_process() -> None:
    """Call before NumPy is imported."""
    # Our matrices are small, and one thread gives the same sums on every machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' own objects for cycles, again and again and at exit, is a tenth of a
    # short run. Arrays and tables are freed by their reference counts.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is left to the parent.
    tune_process()
    end_with_parent()


def end_with_parent() -> None:
    """Make a process that was spawned end with its parent, even if that is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
