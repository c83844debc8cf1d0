"""Users' functions on their way to workers."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from support import need
from support.campaigns import scenario
from support.own import fading, nulling
from thzdet_golden import ThzdetError
from thzdet_sim import ber
from thzdet_sim.campaign.plan import Plan

RUN = {"snr": 15, "vectors": 64 * 4096 * 4, "block_length": 64, "models": "float"}


@contextmanager
def another_thread():
    """As a notebook has. Workers are then spawned, and not forked."""
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def with_closures():
    gain = 0.9
    campaign = scenario(
        channel=lambda rng, count: gain * rng.normal(size=(count, 2, 2)),
        detectors=lambda H, y, _: gain * y @ H.conj(),
        **RUN,
    )
    assert Plan.of(campaign).chunks > 3
    return campaign


def test_workers_change_no_count():
    assert ber(with_closures()) == ber(with_closures(), workers=2)


@pytest.mark.slow
def test_a_dask_cluster_changes_no_count():
    need("distributed")
    from distributed import LocalCluster

    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", threads_per_worker=1, **options) as cluster:
        assert ber(with_closures(), scheduler=cluster.scheduler_address) == ber(with_closures())


@pytest.mark.slow
def test_a_notebooks_functions_reach_spawned_workers():
    """Its `__main__` has no file, from which a worker could import them."""
    cell = f"""
import threading, time
import numpy as np
from thzdet_sim import Scenario, ber
threading.Thread(target=time.sleep, args=[600], daemon=True).start()
GAIN = 0.9
def matched(H, y, noise_var):
    return GAIN * y @ H.conj()
draw = lambda rng, count: rng.normal(size=(count, 2, 2))
campaign = Scenario.load(channel=draw, run={RUN} | {{"detectors": matched}})
print(ber(campaign) == ber(campaign, workers=2))
"""
    ran = subprocess.run([sys.executable, "-c", cell], capture_output=True, text=True, timeout=300)
    assert ran.stdout == "True\n", ran.stderr


def test_one_that_cannot_be_sent_is_named():
    lock = threading.Lock()

    def locked(*arguments):
        with lock:
            return nulling(*arguments)

    with another_thread(), pytest.raises(ThzdetError, match=r"locked cannot be sent to a worker: .*lock"):
        ber(scenario(detectors=locked, **RUN), workers=2)


def test_a_failure_in_a_worker_is_named():
    calls = []

    def tires(*arguments):
        calls.append(1)
        assert len(calls) <= 8, "worn out"  # those of the first chunk, which no worker gets
        return nulling(*arguments)

    with pytest.raises(ThzdetError, match=r"detector tires raised AssertionError at .*worn out"):
        ber(scenario(channel=fading, detectors=tires, **RUN), workers=2)
