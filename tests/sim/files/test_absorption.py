"""Reading a table of absorption against frequency."""

import pytest

from thzdet_golden import ThzdetError
from thzdet_sim.files.absorption import read_absorption


@pytest.mark.parametrize(
    "content",
    [
        b"1e12,0.25\n2e12,0.75\n",
        b",f,K,remark\n,1e12,0.25,checked\n,2e12,0.75\n",
        b"Absorption at 20 \xb0C\r\nf (THz);K (1/m)\r\n1,0;0,25\r\n\r\n2,0;0,75\r\n;\r\n",
        "f [GHz]\tK [1/cm]\n2000\t0.0075\n1000\t0.0025".encode("utf-16"),
        b'\xef\xbb\xbf"frequency_thz","K"\n"1","0,25"\n"2","0,75"\n',
        b"# made by a script\n  1.0E+12   2.5e-1\n  2.0E+12   7.5e-1\n",
    ],
)
def test_absorption_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "k.csv").write_bytes(content)
    assert read_absorption(tmp_path / "k.csv").coefficient(1.5e12) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.25\n2,0.75\n", "name their unit"),
        ("f (GHz);K\n1,000;1\n2,000;2\n", "line 2: 1,000 could be read in two ways"),
        ("f (THz),K\n1,0,25\n2,0,75\n", "line 2.*not two numbers"),
        ("f,K\nNaN,0.25\n1e12,0.5\n2e12,0.75\n", "line 2.*not two numbers"),
        ("1e12,0.25\n2e12,n/a\n", "line 2.*not two numbers"),
    ],
)
def test_an_unclear_absorption_table_is_refused(tmp_path, text, message):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(ThzdetError, match=message):
        read_absorption(tmp_path / "k.csv")
