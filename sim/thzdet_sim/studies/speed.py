"""Speed and memory. Every figure is the best of several runs on one thread, unless it says otherwise."""

import importlib.util
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from thzdet_golden import Design, Link, detect
from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.noise import Noise
from thzdet_golden.receiver.dispatch import Fixed, prepare, receive
from thzdet_golden.simd.lanes import HAS_AVX512
from thzdet_hw.export.bench import traffic

from ..campaign.chunks import Plan, simulate
from ..campaign.frames import recorded_frames
from ..campaign.runner import measure
from ..campaign.scenario import Scenario
from ..campaign.sources import SingleUser
from ..report.text import table
from .host_speed import firmware

_SLOT_TONES, _SLOT_SYMBOLS = 273 * 12, 14
_FRAME_DATA_SYMBOLS = 128
_SSD = [("ssd", model, length) for length in (1024, 1) for model in ("float", "fixed")]
_TREE = [("tree4", model, length) for _, model, length in _SSD]
_CODED = [("tree4-mmse", model, length) for _, model, length in _SSD]
_LOOPS = [  # N, the SNR in dB, Sionna's detector, ours with their model and vectors a channel, and whether soft
    (4, 24, "kbest16", _SSD + _TREE, False),
    (16, 26, "kbest16", _SSD, False),
    (16, 20.5, "kbest64", _TREE, False),
    (16, 17.5, "kbest64", _CODED, True),
    (16, 17.5, None, [("tree4-lattice", *each[1:]) for each in _CODED], True),
    (16, 18, None, [("ml", "float", 16)], False),
]


def rates(
    jobs: Mapping[str, tuple[Callable[..., object], int]],
    seconds: float,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Vectors a second of each (function, vectors). They take turns, so that a slow spell hits them all."""
    best = dict.fromkeys(jobs, 0.0)
    for turn in range(3):
        for name, (job, vectors) in jobs.items():
            end = clock() + seconds / 3
            index = turn << 10
            while (start := clock()) < end:
                job(index := index + 1)
                best[name] = max(best[name], vectors / (clock() - start))
    return best


def kernels(seconds: float) -> str:
    """SSD's readable models beside their kernels."""
    design = Design.load("16x16-16qam")
    arrays = traffic(design.link, np.random.default_rng(0), 4, 1024)
    rows = [["16x16 16-QAM SSD, 1,024 vectors a channel", "readable /s", "compiled /s", "ratio"]]
    for model, fixed in [("float", None), ("fixed", Fixed.of(design))]:

        def job(compiled: bool, fixed: Fixed | None = fixed) -> Callable[[int], object]:
            return lambda _: receive(design.link, fixed, "ssd", *arrays, compiled=compiled)

        found = rates({"readable": (job(False), 4096), "compiled": (job(True), 4096)}, seconds)
        rows.append(
            [
                model,
                f"{found['readable']:,.0f}",
                f"{found['compiled']:,.0f}",
                f"{found['compiled'] / found['readable']:.0f}",
            ]
        )
    return table(rows)


def reduction(seconds: float) -> str:
    """The host's step of `16x16-lattice`, for one channel at a time and for many."""
    design = Design.load("16x16-lattice")
    rows = [["16x16-lattice, the host's step in Python", "ms for one channel", "ms each, of 64"]]
    for name, channel, snr in [
        ("Rayleigh, 20 dB", {}, 20),
        ("0.7 of the best spacing, 25 dB", {"kind": "los", "spacing": "0.7 opt"}, 25),
        ("0.6 of it, 80 dB", {"kind": "los", "spacing": "0.6 opt"}, 80),
    ]:
        source = Scenario.load(design=design, channel=channel).source
        assert isinstance(source, SingleUser)
        H = np.asarray(source.draw(np.random.default_rng(0), 64))
        # Equal channels would share their work.
        noise = Noise(source.noise_var(snr) * np.linspace(1, 1.01, 64))

        def job(count: int, H: np.ndarray = H, noise: Noise = noise) -> Callable[[int], object]:
            some = slice(count)
            return lambda _: prepare(design.link, Fixed.of(design), "tree4-lattice", H[some], noise.of(some))

        job(1)(0)
        found = rates({"one": (job(1), 1), "many": (job(64), 64)}, seconds)
        rows.append([name, *(f"{1e3 / each:.2f}" for each in found.values())])
    return table(rows)


def frames(seconds: float) -> str:
    """The fixed-point model of `16x16-dft` on one frame of the scenario real-radios, with the host's step."""
    scenario = Scenario.load("real-radios", run={"block_length": _FRAME_DATA_SYMBOLS})
    assert isinstance(scenario.source, SingleUser)
    snr_db = scenario.run.snr[-1]
    frame = recorded_frames(scenario, snr_db, 1)
    signal = frame["H"], frame["y"], scenario.source.noise_var(snr_db)
    vectors = frame["y"][..., 0].size

    def job(_: int) -> object:
        return detect(*signal, design=scenario.design, model="fixed", pilots=frame["pilots"])

    (speed,) = rates({"dft": (job, vectors)}, seconds, time.process_time).values()
    return f"16x16-dft in fixed point, tracking real radios: {speed:,.0f} vectors/s"


def _scenario(
    size: int, snr: float, detector: str, model: str, block_length: int, vectors: int, soft: bool = False
) -> Scenario:
    run = {
        "detectors": detector,
        "models": model,
        "snr": snr,
        "block_length": block_length,
        "vectors": vectors,
        "soft": soft,
    }
    return Scenario.load(link={"size": [size, size]}, run=run)


def _loops(
    size: int, snr: float, theirs: str | None, ours: list[tuple[str, str, int]], soft: bool, seconds: float
) -> Iterator[list[str]]:
    peer = [(theirs, "float", 1)] if theirs and importlib.util.find_spec("sionna") else []
    jobs, errors, bits = {}, {}, {}
    for detector, model, length in peer + ours:
        name = f"{size}x{size} at {snr:g} dB, {detector} {model}{' with LLRs' * soft}, {length:,} a channel"
        scenario = _scenario(size, snr, detector, model, length, 1 << 40, soft)
        plan = Plan.of(scenario)
        errors[name] = 0
        bits[name] = 0

        def job(index: int, name: str = name, scenario: Scenario = scenario, plan: Plan = plan) -> None:
            errors[name] += simulate(scenario, index, np.ones((1, 1), bool)).errors[0, 0, 0, 0].sum()
            bits[name] += plan.chunk * plan.length * size * 4

        job(0)
        jobs[name] = job, plan.chunk * plan.length
    found = rates(jobs, seconds, time.process_time)
    for name, speed in found.items():
        yield [
            name,
            f"{speed:,.0f}",
            f"{speed / next(iter(found.values())):.1f}" if peer else "-",
            f"{errors[name] / bits[name]:.1e}",
        ]


def loops(seconds: float, peer: str | None = None) -> str:
    """The whole simulation loop beside Sionna's K-best, in CPU time. With a `peer`, only the rows beside that one."""
    rows = [["whole loop, 16-QAM Rayleigh", "vectors/s", "times K-best", "BER"]]
    note = (
        ""
        if importlib.util.find_spec("sionna")
        else "\nFor Sionna's K-best beside these, run `pip install '.[sionna]'`."
    )
    with threadpool_limits(1):
        for size, snr, theirs, ours, soft in _LOOPS:
            if peer in (None, theirs):
                rows += _loops(size, snr, theirs, ours, soft, seconds)
    return table(rows) + note


def adapter(seconds: float) -> str:
    """`SionnaDetector` beside Sionna's LMMSE, on a 5G slot in which every vector comes with a copy of its channel."""
    import torch
    from sionna import phy

    from ..models.sionna_adapter import SionnaDetector

    link = Link(rx=4, tx=4, qam=16)
    H, y, noise = traffic(link, np.random.default_rng(0), _SLOT_TONES, _SLOT_SYMBOLS)
    covariances = noise.variance[:, None, None] * np.eye(link.rx)
    by_symbol = [y.swapaxes(0, 1), *(np.stack([each] * _SLOT_SYMBOLS) for each in (H, covariances))]
    tensors = [torch.as_tensor(np.ascontiguousarray(each), dtype=torch.complex64) for each in by_symbol]
    detectors = {
        "Sionna's LMMSE": phy.mimo.LinearDetector("lmmse", "bit", "maxlog", "qam", link.constellation.bits),
        "4x4-coded, fixed": SionnaDetector("bit", link.constellation.bits, design="4x4-coded"),
    }
    torch.set_num_threads(1)
    with torch.inference_mode(), warnings.catch_warnings(action="ignore"):
        jobs = {name: (lambda _, each=each: each(*tensors), 1) for name, each in detectors.items()}
        for job, _ in jobs.values():
            job(0)
        found = rates(jobs, seconds)
    rows = [[name, f"{1 / speed:.3f}"] for name, speed in found.items()]
    return table([["In Sionna, 4x4 16-QAM, 273 resource blocks", "seconds a slot"], *rows])


def workers(seconds: float) -> str:
    """What a second worker gains, in wall time."""
    vectors = int(2e6 * seconds)
    scenario = _scenario(16, 26, "ssd", "fixed", 1024, vectors)
    jobs = {"1": lambda _: measure(scenario), "2": lambda _: measure(scenario, workers=2)}
    found = rates({name: (job, vectors) for name, job in jobs.items()}, seconds)
    return f"Two workers: {found['2'] / found['1']:.2f} times as fast as one"


def memory(detector: str) -> str:
    """The peak of a short run and of a long one. An `-mmse` tree gives LLRs."""
    script = (
        "import resource, sys; from thzdet_sim import Scenario, ber;"
        "run = {'detectors': sys.argv[2], 'snr': 26, 'block_length': 1024, 'vectors': int(sys.argv[1])};"
        f"run['soft'] = {DETECTORS[detector].with_linear};"
        "ber(Scenario.load(link={'size': '16x16'}, run=run));"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == 'darwin' else 10))"
    )
    # Through a shell that forks, since a child of this process would start with this one's peak.
    peaks = (
        subprocess.check_output(
            ["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", script, str(n), detector],
            encoding="utf-8",
            errors="replace",
        )
        for n in (200_000, 2_000_000)
    )
    return "Peak memory of {} at 16x16: {} MB for 200,000 vectors, and {} MB for 2,000,000".format(
        detector, *map(str.strip, peaks)
    )


def benchmark(seconds: float) -> Iterator[str]:
    """The sections of `thzdet bench`, with about this many `seconds` for each figure."""
    yield f"Kernels compiled {'with' if HAS_AVX512 else 'without'} AVX-512"
    with threadpool_limits(1):
        yield workers(seconds)  # before PyTorch starts threads, which rule out forking
        yield "\n".join(map(memory, ["ssd", "tree4", "tree4-mmse"]))
        yield kernels(seconds)
        yield firmware()
        yield reduction(seconds)
        yield frames(seconds)
        yield loops(seconds)
        if importlib.util.find_spec("sionna"):
            yield adapter(seconds)
