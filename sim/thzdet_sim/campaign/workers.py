"""Where chunks run: in this process, on local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from thzdet_golden import ThzdetError

from .chunks import simulate
from .scenario import Scenario
from .tally import Tally


class Pool(NamedTuple):
    """Whatever simulates chunks: this process, several, or a Dask cluster."""

    submit: Callable[[int, np.ndarray], Callable[[], Tally]]  # returns a function that waits for the result
    ahead: Callable[[], int]  # how many chunks to keep submitted


_scenario: list[Scenario] = []


def _start_worker(scenario: Scenario) -> None:
    def outlive_no_one() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent saves and stops
    threading.Thread(target=outlive_no_one, daemon=True).start()
    threadpool_limits(1)
    _scenario.append(scenario)


def _in_worker(index: int, wanted: np.ndarray) -> Tally:
    return simulate(_scenario[0], index, wanted)


@contextmanager
def local(scenario: Scenario, workers: int) -> Iterator[Pool]:
    """A pool on this machine, with one BLAS thread a process. A single worker is this process itself."""
    with threadpool_limits(1):
        if workers == 1:
            yield Pool(lambda index, wanted: partial(simulate, scenario, index, wanted), lambda: 1)
            return
        # A forked worker has the compiled kernels already. Forking is safe on Linux, with no other thread.
        method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
        executor = ProcessPoolExecutor(
            workers, multiprocessing.get_context(method), _start_worker, (scenario,)
        )
        try:
            yield Pool(
                lambda index, wanted: executor.submit(_in_worker, index, wanted).result, lambda: 2 * workers
            )
        except BrokenProcessPool:
            suspects = "".join(f" or by {each.title}" for each in scenario.functions)
            guard = '. A script must keep its calls under `if __name__ == "__main__":`' * (method == "spawn")
            raise ThzdetError(
                f"a worker was killed, perhaps for lack of memory{suspects}; run the same command to resume{guard}"
            ) from None
        finally:
            executor.shutdown(cancel_futures=True)


def _on_cluster(scenario: list[Scenario], index: int, wanted: np.ndarray, release: str) -> Tally:
    if version("thzdet") != release:
        raise ThzdetError(
            f"a worker has thzdet {version('thzdet')}, not {release}; install the same release everywhere"
        )
    return simulate(scenario[0], index, wanted)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    before = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = before


@contextmanager
def cluster(scenario: Scenario, address: str) -> Iterator[Pool]:
    """Dask runs a lost worker's chunks again elsewhere, and their seeds make them come out the same."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ThzdetError("--scheduler needs Dask; install the extra with `pip install '.[dask]'`") from None
    for function in scenario.functions:
        function.pickled()  # Dask would bury the reason why it cannot be sent
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ThzdetError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    # A client that has lost its scheduler fails in many ways, and logs each at length.
    with _silenced("distributed.client"), client:
        release = version("thzdet")
        try:
            # As a task, and not scattered data, the scenario survives the loss of the worker that holds it.
            shared: Any = client.submit(partial(list, (scenario,)), pure=False)

            def submit(index: int, wanted: np.ndarray) -> Any:
                return client.submit(_on_cluster, shared, index, wanted, release, pure=False).result

            yield Pool(submit, lambda: 3 * max(sum(client.nthreads().values()), 1))
        except Exception as error:
            lost = client.status != "running" or isinstance(error, CancelledError)
            if not lost and not isinstance(error, KilledWorker | OSError):
                raise
            cause = (
                f"lost the Dask scheduler at {address}"
                if lost
                else f"the cluster failed ({str(error)[:120]})"
            )
            raise ThzdetError(f"{cause}; run the same command to resume") from None
