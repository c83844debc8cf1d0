import pytest

from thzdet_golden import Design, ThzdetError

pytestmark = pytest.mark.filterwarnings("ignore::thzdet_golden.ThzdetWarning")


@pytest.mark.parametrize(
    ("link", "core", "words", "message"),
    [
        ({}, {"slots": 3}, {}, "power of two"),
        ({}, {"slots": 0}, {}, "power of two"),
        ({}, {"channel_cycles": 9}, {}, "at least 10"),
        ({"qam": 2}, {}, {}, "QPSK or more"),
        ({}, {}, {"p_bits": 20}, "make it at least"),
    ],
)
def test_what_slots_cannot_be_is_refused(link, core, words, message):
    core = {"detectors": "tree4", "slots": 4, "channel_cycles": 14, **core}
    with pytest.raises(ThzdetError, match=message):
        Design.from_tables({"link": {"size": "4x4", **link}, "core": core, "words": words})
