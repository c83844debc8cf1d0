import pytest

from thzdet_golden import ThzdetError
from thzdet_golden.inputs.units import quantity


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1 THz", "frequency", 1e12),
        ("0.3e12", "frequency", 3e11),
        ("300ghz", "frequency", 3e11),
        ("20mm", "length", 0.02),
        ("500 µm", "length", 5e-4),
        ("-100 dBm", "power", 1e-13),
        ("15 °C", "temperature", 288.15),
        ("7.5 g/m³", "density", 7.5),
    ],
)
def test_units(text, kind, value):
    assert quantity("it", text, kind) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "kind"), [("5 GHz", "length"), ("fast", "frequency"), ("1 MW", "power"), ("1,5 m", "length")]
)
def test_wrong_units_are_refused(text, kind):
    with pytest.raises(ThzdetError, match="give a number in"):
        quantity("it", text, kind)
