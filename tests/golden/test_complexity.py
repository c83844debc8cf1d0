import itertools

from thzdet_golden import complexity


def test_complexity():
    assert [round(100 * complexity.saved_fraction(n)) for n in (16, 32)] == [77, 88]
    removed = sum(1 for row, column in itertools.combinations(range(16), 2) if column < 15)
    assert complexity.epsilon1(16) == (2 * removed, 4 * removed)
    assert complexity.epsilon2(4) == (236, 304) and complexity.epsilon3(4) == (184, 220)
    assert complexity.savings("ssd", 16, streams=3, vectors=2).multiplications == 2 * 3 * 16 * 16 * 420
    paper, ours = (complexity.nulling(16, single_inverse=each).multiplications for each in (False, True))
    assert (paper, ours) == (4 * 16**3, 1024 + 6 * 240 + 32)
