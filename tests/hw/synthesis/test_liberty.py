import re

import numpy as np
import pytest

from thzdet_hw.synthesis import liberty


@pytest.mark.parametrize(
    ("function", "truth"),
    [("!(A B)", "1110"), ("A' + B", "1011"), ("(A*!B) | (!A&B)", "0110"), ("A ^ B A", "0100"), ("1", "1111")],
)
def test_a_function_has_libertys_operators_and_their_order(function, truth):
    pins = {"A": np.array([0, 1, 0, 1], bool), "B": np.array([0, 0, 1, 1], bool)}
    assert "".join(str(int(each)) for each in np.broadcast_to(liberty.evaluate(function, pins), 4)) == truth


@pytest.mark.parametrize(
    "text",
    [
        "area : 32; // area : 1; }\n",
        "area : 32 // it was 1\n",
        'area : 32; // a 5" wafer /* \n',
        "area : /* 1; // */ 32;",
        "area : 32 * 1.0;",
        "area : (70 - 6) / +2 ;",
        "area\t:\t3.2e1\t",
    ],
)
def test_comments_are_no_data_and_arithmetic_is_worked_out(text):
    (cell,) = liberty.parse(f'cell (a) {{ note : "a://b /* c"; {text} }} /* */').groups
    assert cell.values.keys() == {"note", "area"} and cell.values["note"] == "a://b /* c"
    assert cell.number("area", 0) == 32 == float(re.search(r"area\s*:(.*);", cell.for_timing())[1])
