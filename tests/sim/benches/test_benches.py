import pytest

from support.benches import slow
from thzdet_golden import Design
from thzdet_hw.catalogue import blocks_of
from thzdet_hw.common import equaliser
from thzdet_hw.families import formats_of
from thzdet_hw.formats import TARGETS
from thzdet_sim.rtl.verify import verify

# Between them: every order, every option, sizes that are no power of two, and one to four streams.
CORNERS = {
    "one antenna": ({"size": "1x1", "qam": 2}, {}),
    "three streams in lanes": (
        {"size": "3x2", "qam": 4, "streams": [2, 2, 1], "powers": [1, 30, 900]},
        {"lanes": 2, "soft": True, "count_distance": True},
    ),
    "64-QAM, folded": ({"size": "4x3", "qam": 64}, {"root_folds": 3, "candidate_folds": 32}),
    "256-QAM PNC": (
        {"size": "2x2", "qam": 256, "streams": [2, 1], "powers": [1, 1000]},
        {"detectors": "pnc", "lanes": 3, "user_bits": 1},
    ),
    "four streams, PCD": (
        {"size": "4x4", "qam": 2, "streams": [4, 3, 2, 1], "powers": [1, 10, 100, 1000]},
        {"detectors": "pcd", "candidate_folds": 2, "count_distance": True},
    ),
    "BPSK streams with LLRs": (
        {"size": "2x2", "qam": 2, "streams": [2, 2], "powers": [1, 30]},
        {"detectors": "ssd", "soft": True},
    ),
    "one survivor": ({"size": "2x1", "qam": 256}, {"detectors": "tree1", "soft": True}),
    "two survivors in lanes": ({"size": "5x5", "qam": 2}, {"detectors": "tree2", "lanes": 2, "soft": True}),
    "four survivors, folded": (
        {"size": "4x3", "qam": 64},
        {"detectors": "tree4", "root_folds": 3, "candidate_folds": 4, "soft": True, "count_distance": True},
    ),
    "eight survivors": ({"size": "3x3", "qam": 4}, {"detectors": "tree8", "candidate_folds": 2}),
    "sixteen survivors": ({"size": "2x2", "qam": 64}, {"detectors": "tree16", "count_distance": True}),
    "PNC with LLRs, in relayed lanes": (
        {"size": "2x2", "qam": 4},
        {"detectors": "pnc", "soft": True, "lanes": 17},
    ),
    "slots for a tree": (
        {"size": "3x2", "qam": 64},
        {"detectors": "tree8", "soft": True, "slots": 4, "channel_cycles": 7, "candidate_folds": 2},
    ),
    "slots for the paper's": (
        {"size": "2x2"},
        {
            "detectors": "pnc,pcd,ssd,assd",
            "soft": True,
            "count_distance": True,
            "slots": 2,
            "channel_cycles": 9,
            "root_folds": 2,
            "lanes": 2,
        },
    ),
    "every option": (
        {"size": "3x3"},
        {
            "detectors": "pnc,pcd,ssd,assd",
            "soft": True,
            "priors": True,
            "count_distance": True,
            "root_folds": 3,
            "candidate_folds": 8,
        },
    ),
    "an -mmse tree, scaled": (
        {"size": "3x3", "qam": 64},
        {"detectors": "tree4-mmse", "soft": True, "llr_scaling": True, "queue_ram": True},
    ),
    "an -mmse tree, hard and folded": (
        {"size": "2x2", "qam": 2},
        {"detectors": "tree2-mmse", "candidate_folds": 2},
    ),
    "mmse in lanes": (
        {"size": "3x2", "qam": 256},
        {"detectors": "mmse", "soft": True, "lanes": 2, "root_folds": 2},
    ),
    "paired slots for an -mmse tree": (
        {"size": "2x2"},
        {
            "detectors": "tree2-mmse",
            "soft": True,
            "slots": 4,
            "channel_cycles": 5,
            "paired": True,
            "reports": True,
        },
    ),
    "slots for mmse": (
        {"size": "4x2", "qam": 64},
        {
            "detectors": "mmse",
            "soft": True,
            "slots": 2,
            "channel_cycles": 8,
            "reports": True,
            "llr_scaling": True,
        },
    ),
    "interference and phases in a folded tree": (
        {"size": "3x2"},
        {"detectors": "tree2-mmse", "soft": True, "candidate_folds": 2, "slots": 64, "channel_cycles": 7}
        | {"paired": True, "reports": True, "whitening": True, "phases": True},
    ),
    "interference and phases for mmse, in lanes": (
        {"size": "2x2", "qam": 64},
        {"detectors": "mmse", "soft": True, "lanes": 2, "slots": 64, "channel_cycles": 16}
        | {"whitening": True, "phases": True},
    ),
    "three streams in an -mmse tree": (
        {"size": "3x2", "qam": 4, "streams": [2, 2, 1], "powers": [1, 30, 900]},
        {"detectors": "tree2-mmse", "soft": True, "count_distance": True, "llr_scaling": True},
    ),
    "two streams in a folded tree, in lanes": (
        {"size": "4x2", "qam": 64, "streams": [2, 2], "powers": [1, 1000]},
        {"detectors": "tree4", "lanes": 2, "root_folds": 2, "candidate_folds": 2, "queue_ram": True},
    ),
    "four streams of BPSK in a tree": (
        {"size": "1x1", "qam": 2, "streams": [1, 1, 1, 1], "powers": [1, 10, 100, 1000]},
        {"detectors": "tree1"},
    ),
    "a lattice tree, folded": (
        {"size": "3x2", "qam": 64},
        {"detectors": "tree4-lattice", "soft": True, "candidate_folds": 2, "count_distance": True},
    ),
    "a hard QPSK lattice tree in lanes": (
        {"size": "3x3", "qam": 4},
        {"detectors": "tree1-lattice", "lanes": 2},
    ),
}
FRAMES = {
    "dft in one lane, untracked": (
        {"size": "4x4", "qam": 64},
        {"detectors": "dft", "tones": 4, "soft": True},
    ),
    "dft with a symbol a beat": (
        {"size": "4x4", "qam": 4},
        {"detectors": "dft", "tones": 8, "lanes": 8, "tracking": "layers", "queue_ram": True},
    ),
    "dft on 2x4 arrays, watching every other beat": (
        {"size": "8x8"},
        {
            "detectors": "dft",
            "tones": 32,
            "tracking": "both",
            "soft": True,
            "llr_scaling": True,
            "equalised": True,
        },
    ),
    "mmse that tracks, paired and folded": (
        {"size": "2x2", "qam": 64},
        {
            "detectors": "mmse",
            "slots": 4,
            "channel_cycles": 6,
            "paired": True,
            "reports": True,
            "root_folds": 2,
        }
        | {"tracking": "both", "equalised": True, "soft": True},
    ),
    "mmse with equalised symbols in lanes": (
        {"size": "2x2"},
        {"detectors": "mmse", "slots": 2, "channel_cycles": 4, "lanes": 2, "equalised": True, "phases": True},
    ),
}
QUICK = ["one antenna", "one survivor"]
QUICK += ["mmse in lanes", "paired slots for an -mmse tree", "a lattice tree, folded"]
QUICK += ["three streams in an -mmse tree"]


def passes(formats, block, simulator, vectors):
    verdict = verify(formats, block, simulator, vectors=vectors)
    assert verdict.failure is None, f"{block}: {verdict.failure}"
    assert verdict.vectors >= vectors and all(hit == bins for hit, bins in verdict.coverage.values())


@pytest.mark.parametrize("block", ["equaliser", "nulling", "pnc", "pcd", "ssd", "core", "nc"])
@pytest.mark.slow
def test_the_4x4_preset_on_verilator(block, verilator):
    passes(formats_of(Design.load("4x4-16qam")), block, verilator, 1000)


@pytest.mark.parametrize("block", ["tree", "core"])
@pytest.mark.slow
def test_the_tree_preset_on_verilator(block, verilator):
    passes(formats_of(Design.load("4x4-tree")), block, verilator, 10_000 if block == "tree" else 1000)


@pytest.mark.parametrize(("y_bits", "f_bits"), [(4, 4), (8, 5), (7, 6), (24, 22)])
def test_the_recoded_equaliser_at_every_kind_of_width(y_bits, f_bits, icarus):
    design = Design.from_tables({"link": {"size": "5x2"}, "words": {"y_bits": y_bits, "f_bits": f_bits}})
    passes(formats_of(design, "asic"), "equaliser", icarus, 200)


@pytest.mark.parametrize("name", [each if each in QUICK else slow(each) for each in CORNERS])
def test_corners_on_icarus(name, icarus):
    link, core = CORNERS[name]
    target = "fpga" if "slots" in core else TARGETS[list(CORNERS).index(name) % 2]
    formats = formats_of(Design.from_tables({"link": link, "core": core}), target)
    for block in (
        blocks_of(formats)[-1 if "slots" in core else -2 :]
        + ["equaliser"] * (formats.core.candidate_folds > 1)
        + ["nulling"] * ("assd" in formats.core.detectors)
    ):
        passes(formats, block, icarus, 100)


@pytest.mark.slow
@pytest.mark.parametrize("name", FRAMES)
def test_cores_for_ofdm_frames(name, verilator):
    link, core = FRAMES[name]
    formats = formats_of(
        Design.from_tables({"link": link, "core": core}), TARGETS[list(FRAMES).index(name) % 2]
    )
    passes(formats, "core", verilator, 300)


@pytest.mark.parametrize("block", ["dft_front", "dft_back"])
def test_both_halves_of_a_dft_lane(block, icarus):
    core = {"detectors": "dft", "tones": 4, "soft": True, "equalised": True, "tracking": "both"}
    passes(
        formats_of(Design.from_tables({"link": {"size": "4x4", "qam": 64}, "core": core})), block, icarus, 200
    )


@pytest.mark.parametrize(("size", "cycles", "target"), [slow("1x1", 3, "asic"), ("3x3", 50, "fpga")])
def test_the_decomposer_at_its_fastest_and_deeply_folded(size, cycles, target, icarus):
    core = {"detectors": "tree2", "slots": 2, "channel_cycles": cycles}
    passes(
        formats_of(Design.from_tables({"link": {"size": size}, "core": core}), target),
        "decomposer",
        icarus,
        30,
    )


def test_the_decomposer_with_words_too_long_for_one_adder(icarus):
    tables = {"link": {"size": "1x1"}, "words": {"p_bits": 30}, "core": {"slots": 2, "channel_cycles": 3}}
    passes(formats_of(Design.from_tables(tables), "fpga"), "decomposer", icarus, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "core", [{"detectors": "tree4", "slots": 2, "channel_cycles": 4}, {"detectors": "tree4-lattice"}]
)
def test_a_tree_with_every_order_up_to_256_qam(core, icarus):
    """Only there are a level's neighbours looked up a stage early."""
    design = Design.from_tables({"link": {"size": "2x2", "qam": 256}, "core": core})
    passes(formats_of(design, "fpga"), "tree", icarus, 200)


def test_32_antennas(icarus):
    passes(formats_of(Design.load("32x32-4qam")), "pnc", icarus, 80)


def test_a_lane_too_wide_for_one_module_is_split(icarus, monkeypatch):
    formats = formats_of(Design.from_tables({"link": {"size": "4x4"}, "core": {"lanes": 2}}), "asic")
    monkeypatch.setattr(equaliser, "WIDEST", 800)
    assert 0 < equaliser.rows_of_a_lane(formats) < 4
    passes(formats, "equaliser", icarus, 60)
