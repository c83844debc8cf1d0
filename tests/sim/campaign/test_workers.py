import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from support import need
from support.campaigns import scenario
from thzdet_sim import ber


def test_workers_change_no_count():
    adaptive = scenario(snr="10,30,34", errors=1500, detectors="pnc,ssd")
    assert ber(adaptive) == ber(adaptive, workers=3)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker():
    need("distributed")
    from distributed import Client, LocalCluster

    campaign = scenario(snr=20, vectors=8_000_000, models="float")
    wanted = ber(campaign)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        killed = threading.Event()

        def kill_in_mid_run():
            while not any(
                cluster.scheduler.workers[address].processing for address in list(cluster.scheduler.workers)
            ):
                time.sleep(0.01)
            time.sleep(0.3)
            os.kill(victim, signal.SIGKILL)
            killed.set()

        threading.Thread(target=kill_in_mid_run, daemon=True).start()
        assert ber(campaign, scheduler=cluster.scheduler_address) == wanted and killed.is_set()


def test_a_lost_scheduler_gets_the_advice_to_resume(thzdet):
    need("distributed")
    script = "import time; from distributed import LocalCluster as L;"
    script += "c = L(n_workers=1, threads_per_worker=1, processes=False, protocol='tcp', host='127.0.0.1',"
    script += "dashboard_address=None); print(c.scheduler_address, flush=True); time.sleep(200)"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as cluster:
        command = "ber --size 2x2 --snr 20 --vectors 1e10 --model float -o r.json --scheduler "
        command += cluster.stdout.readline()
        with subprocess.Popen(
            [sys.executable, "-m", "thzdet_sim", *command.split()], stderr=subprocess.PIPE, text=True
        ) as run:
            while run.poll() is None and not list(Path().glob("r.*.checkpoint")):
                time.sleep(0.05)
            cluster.kill()
            said = run.stderr.read()
    assert run.returncode == 2 and "Traceback" not in said and "run the same command to resume" in said
