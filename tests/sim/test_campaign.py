import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from support import DATA, need
from thzdet_golden import ThzdetWarning, theory
from thzdet_golden.channels import Terahertz
from thzdet_sim import Scenario, ber, load_result, write_report

TUNED = {"kind": "los"}


def scenario(size="2x2", channel=None, link=None, **run):
    return Scenario.load(link={"size": size, **(link or {})}, channel=channel or {}, run=run)


def counts(result):
    return [
        [(point["vectors"], point["bit_errors"]) for point in curve["points"]] for curve in result["curves"]
    ]


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_rates_and_the_snr_axis_match_closed_forms(channel):
    result = ber(scenario("1x1", {"kind": channel}, snr=12, vectors=400_000, models="float"))
    point = result["curves"][0]["points"][0]
    wanted = theory.awgn_ber(10**1.2, 16) if channel == "awgn" else theory.diversity_ber(10**1.2, 16, 1)
    assert abs(point["ber"] - wanted) < point["ber_high"] - point["ber_low"] < 0.04 * wanted
    assert point["ver"] == point["ser"] == point["symbol_errors"] / 400_000 > point["ber"]


def test_transmit_snr_includes_the_path_loss():
    loss = Terahertz(array=(1, 1), frequency=300e9, distance=5).path_loss_db
    received, sent = (
        ber(scenario("1x1", TUNED, snr=snr, snr_axis=axis, vectors=9999, models="float"))
        for snr, axis in [(10, "receive"), (10 + loss, "transmit")]
    )
    assert counts(received) == counts(sent) and "transmit" in sent["snr_axis"]


@pytest.mark.parametrize(("snr", "blocks", "length"), [(15, 100, 64), (25, 400, 32)])
def test_intervals_cover_about_95_percent(snr, blocks, length):
    """Whole channels fade, so errors come in bursts; an interval that took bits as independent would seldom cover."""
    truth, covered, naive = theory.diversity_ber(10 ** (snr / 10), 16, 1), [], []
    for seed in range(300):
        point = ber(
            scenario("1x1", snr=snr, vectors=blocks * length, block_length=length, models="float", seed=seed)
        )["curves"][0]["points"][0]
        covered.append(point["ber_low"] <= truth <= point["ber_high"])
        naive.append(abs(point["ber"] - truth) < 1.96 * np.sqrt(truth / point["bits"]))
    assert 0.92 <= np.mean(covered) <= 0.99 and np.mean(naive) < 0.6


def test_the_interval_of_a_loss_covers_too():
    def run(seed, vectors):
        return ber(
            Scenario.load(
                design="2x2-4qam",
                words={"y_bits": 5},
                run={"snr": "8,11,14", "target_ber": 2e-2, "vectors": vectors, "seed": seed},
            )
        )["losses"][0]

    truth = run(1000, 6_000_000)["db"]
    assert (
        truth > 0.05
        and 0.88
        <= np.mean([(each := run(seed, 20_000))["low"] <= truth <= each["high"] for seed in range(120)])
        < 1
    )


@pytest.mark.parametrize(
    ("size", "channel", "link", "snr", "vectors", "limit"),
    [
        ("4x4", {}, {}, "23,25", 1_000_000, 0.1),
        ("16x16", {}, {}, "25.5,27.5", 150_000, 0.1),
        ("16x16", TUNED, {}, "16.3,16.8", 60_000, 0.1),
        ("16x16", TUNED | {"spacing": "0.7 opt"}, {}, "34.5,35.7", 100_000, 0.1),
        (
            "16x16",
            TUNED,
            {"streams": [16, 8, 4], "powers": [1, 100, 1e4]},
            "-22,-21.3,-2,-1.3,16.3,16.8",
            150_000,
            0.1,
        ),
        ("16x16", {"correlation": 0.74, "spread_db": 25}, {}, "48,51", 100_000, 0.25),
    ],
)
def test_default_word_lengths_lose_little(size, channel, link, snr, vectors, limit):
    assert (
        max(loss["high"] for loss in ber(scenario(size, channel, link, snr=snr, vectors=vectors))["losses"])
        <= limit
    )


def test_no_errors_give_a_bound_and_a_floor_says_so(thzdet):
    said = thzdet("ber --channel awgn --size 1x1 --snr 30,40 --vectors 3000 --model float")
    assert "under 1.0e-03 of draws" in said and "under the target at every SNR" in said
    assert "never reaches the target" in thzdet("ber --snr 0,5 --vectors 1000")


def test_stopping_rules():
    points = ber(scenario(snr="10,32", errors=300, max_vectors=10**8, models="float"))["curves"][0]["points"]
    assert (
        all(point["bit_errors"] >= 300 for point in points)
        and points[0]["vectors"] < points[1]["vectors"] < 10**7
    )
    point = ber(scenario(snr=25, precision=0.02, max_vectors=10**8, models="float"))["curves"][0]["points"][0]
    assert point["ber_high"] - point["ber_low"] <= 0.04 * point["ber"] and point["vectors"] < 10**7


def test_workers_change_no_count():
    adaptive = scenario(snr="10,30,34", errors=1500, detectors="pnc,ssd")
    assert ber(adaptive) == ber(adaptive, workers=3)


def test_memory_does_not_grow_with_a_run():
    peaks = []
    for vectors in (1000, 200_000, 2_000_000):
        tracemalloc.start()
        ber(scenario(snr=20, vectors=vectors, block_length=vectors))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_counts(thzdet, how):
    command = "ber --size 2x2 --snr 20 --vectors 3e6 --model float -o r.json"
    slowed = "import sys, time; from thzdet_sim.campaign import runner as r; from thzdet_sim.cli import main;"
    # A suite that is started in the background inherits an ignored SIGINT.
    slowed += "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); save = r.save;"
    slowed += "r._SAVE_SECONDS = 0; r.save = lambda *a: (save(*a), time.sleep(0.5)); sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", slowed, *command.split(), "--workers", "2"], stderr=subprocess.PIPE, text=True
    ) as run:
        while not (saved := list(Path().glob("r.*.checkpoint"))):
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(how)
        assert "Traceback" not in run.stderr.read() and run.wait() != 0
    assert "resuming" not in thzdet(command, "--seed 2 --workers 1") and saved[0].exists()  # another scenario
    assert "resuming after" in thzdet(command, "--workers 1") and not saved[0].exists()
    assert counts(load_result("r.json")) == counts(ber(scenario(snr=20, vectors=3_000_000, models="float")))


def test_a_changed_channel_file_is_another_scenario(tmp_path):
    prints = set()
    for gain in (1, 2):
        np.save(tmp_path / "h.npy", np.diag([1.0, gain]))
        prints.add(scenario(channel={"path": tmp_path / "h.npy"}, models="float").fingerprint)
    assert len(prints) == 2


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


def test_the_rtl_model_in_a_campaign(thzdet):
    said = thzdet(
        "ber --size 2x2 --qam 4 --model fixed,rtl --snr 8 --vectors 300 --block-length 50 --workers 1 -o r.json"
    )
    fixed, rtl = counts(load_result("r.json"))
    assert fixed == rtl and rtl[0][1] > 0 and "0 of 300 vectors differ" in said


def test_a_noma_cell():
    """Under tuning the near user sees white noise, at the SNR that its share of the power and its path give."""
    link = {"size": "4x4", "streams": [4, 4], "powers": [1, 1e6]}
    run = {"snr": "110,150", "vectors": 3200, "block_length": 32}
    results = {
        tuned: ber(
            Scenario.load(
                link=link,
                channel=TUNED | {"spacing": "5 mm"},
                noma={"tuned": tuned, "power_control": "jdcp,reference"},
                run=run,
            )
        )
        for tuned in ("both", "near")
    }
    rates = {
        (tuned, curve["stream"], curve["model"]): [point["ber"] for point in curve["points"]]
        for tuned, result in results.items()
        for curve in result["curves"]
    }
    for model in ("float", "fixed"):
        assert all(
            rates["both", f"{user} user, {scheme}", model][1] == 0
            for user in ("near", "far")
            for scheme in ("jdcp", "reference")
        )
        assert (
            rates["near", "far user, jdcp", model][1] > 0.01
            and rates["near", "near user, jdcp", model][1] == 0
        )
    d = np.sqrt(np.linspace(0.01, 25, 200))
    received = (
        1e-13
        * d**2.2
        * 4
        * (1e-3 / (4 * np.pi * d)) ** 2
        / (results["both"]["noma"]["jdcp_mean_power_w"] / 1e11)
    )
    assert rates["both", "near user, jdcp", "float"][0] == pytest.approx(
        theory.awgn_ber(received, 16).mean(), rel=0.1
    )


def test_the_achievable_rate_of_bpsk_is_its_capacity():
    point = ber(
        scenario("1x1", {"kind": "awgn"}, {"qam": 2}, snr=-2.82, soft=True, vectors=400_000, models="float")
    )["curves"][0]["points"][0]
    assert (
        point["rate"] == pytest.approx(0.5, abs=0.005) and point["llr_scale"] == 1
    )  # rate 1/2 needs Eb/N0 = 0.19 dB


def test_reports_keep_text_as_text(thzdet):
    title = "<script>alert(1)</script> $\\nonsense{$"
    result = ber(Scenario.load(title=title, link={"size": "1x1"}, run={"snr": "5,10", "vectors": 500}))
    write_report({"=1+1": result}, "a")
    page = Path("a.html").read_text()
    assert (
        "<script" not in page
        and "&lt;script&gt;" in page
        and "http" not in page.replace("base64,", "\n").split("\n")[0]
    )
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (
        len(rows) == 4
        and rows[0]["result"] == "'=1+1"
        and int(rows[0]["bit_errors"]) == counts(result)[0][0][1]
    )
    Path("new.json").write_text(json.dumps(result))
    assert "needs" in thzdet("report new.json", DATA / "result-1.json", "-o both.html")
    assert all(Path(f"both{suffix}").stat().st_size > 500 for suffix in (".html", ".csv", ".png", ".svg"))
    Path("new.json").write_text(json.dumps(result | {"format": 2}))
    assert "upgrade thzdet" in thzdet("report new.json", status=2)


def test_a_format_1_checkpoint_still_resumes(tmp_path):
    shutil.copy(DATA / "checkpoint-1.json", tmp_path / "saved")
    with pytest.warns(ThzdetWarning, match="resuming after 2 of 4"):
        resumed = ber(Scenario.load(DATA / "scenario-1.toml"), checkpoint=tmp_path / "saved")
    assert counts(resumed) == counts(load_result(DATA / "result-1.json"))


def test_a_format_1_checkpoints_fixed_point_counts_are_made_again(tmp_path):
    shutil.copy(DATA / "checkpoint-1-fixed.json", tmp_path / "saved")
    campaign = scenario(snr="10,50", errors=15000, channel_error_db=-30, max_vectors=1_000_000)
    with pytest.warns(
        ThzdetWarning, match="resuming after 2 of 4 chunks; the counts that an earlier release"
    ):
        assert ber(campaign, checkpoint=tmp_path / "saved") == ber(campaign)


def test_layers_of_different_orders_have_the_mean_of_their_closed_forms():
    orders, snr_db = [4, 64, 16], 12
    run = {"detectors": "ssd,tree4", "snr": snr_db, "vectors": 20000, "soft": True}
    result = ber(Scenario.load(link={"size": "3x3", "qam": orders}, channel={"kind": "awgn"}, run=run))
    bits = np.log2(orders)
    wanted = bits @ [theory.awgn_ber(10 ** (snr_db / 10), order) for order in orders] / bits.sum()
    alone = [
        ber(Scenario.load(link={"size": "1x1", "qam": order}, channel={"kind": "awgn"}, run=run))["curves"][0]
        for order in orders
    ]
    rate = bits @ [each["points"][0]["rate"] for each in alone] / bits.sum()
    assert result["scenario"]["link"]["qam"] == orders and len(result["curves"]) == 4
    for (point,) in (curve["points"] for curve in result["curves"]):
        assert point["bits"] == 12 * point["vectors"] and point["ber"] == pytest.approx(wanted, rel=0.04)
    assert result["curves"][0]["points"][0]["rate"] == pytest.approx(rate, abs=0.01)


def test_a_format_2_checkpoint_resumes_but_its_float_256_qam_is_counted_again(tmp_path):
    """The release that wrote this one ran on a processor where it got those decisions wrong."""
    shutil.copy(DATA / "checkpoint-2.json", tmp_path / "saved")
    campaign = Scenario.load(link={"size": "2x2", "qam": 256}, run={"snr": 40, "vectors": 600_000})
    with pytest.warns(
        ThzdetWarning, match="resuming after 1 of 3 chunks; the counts that an earlier release"
    ):
        assert ber(campaign, checkpoint=tmp_path / "saved") == ber(campaign)


def test_a_core_with_slots_runs_fewer_layers():
    run = {"snr": 40, "vectors": 160}
    result = ber(Scenario.load(design="4x4-ofdm", link={"size": "4x2", "qam": [64, 4]}, run=run))
    assert result["scenario"]["built"]["size"] == "4x4"
    assert [(each["points"][0]["bits"], each["points"][0]["bit_errors"]) for each in result["curves"]] == [
        (1280, 0)
    ] * 2
