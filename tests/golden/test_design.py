from dataclasses import replace

import pytest

from support import DATA
from thzdet_golden import Design, Link, ThzdetError
from thzdet_golden.design import presets

TEXT = 'format = 1\n# größe\n[link]\nsize = "4x2"\nqam = 16\n[words]\ny_bits = 9\n'


def load(tmp_path, content):
    (tmp_path / "d.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Design.load(tmp_path / "d.toml")


@pytest.mark.parametrize("name", presets())
def test_a_saved_design_comes_back_whole(tmp_path, name):
    assert load(tmp_path, Design.load(name).to_toml()) == Design.load(name)


def test_antennas_are_saved(tmp_path):
    design = replace(
        Design.load("8x8-streams"), link=Link(rx=8, tx=8, antennas=[[0, 7], [1, 2, 7]], powers=[1, 50])
    )
    assert load(tmp_path, design.to_toml()) == design


def test_format_1_still_opens():
    design = Design.load(DATA / "design-1.toml")
    assert (design.link.streams, design.words.y_bits, design.words.gain_bits, design.core.root_folds) == (
        (4, 2),
        15,
        14,
        2,
    )


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
        *(TEXT.replace("\n", end) for end in ["\r\n", "\r"]),
        *(TEXT.replace("16", spelt) for spelt in ['"16QAM"', '"16-qam"', "16.0"]),
        TEXT.replace("y_bits", "Y-bits").replace("[link]", "[Link]").replace("4x2", "4 × 2"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("y_bits", "ybits"), "did you mean 'y_bits'"),
        (TEXT.replace("format = 1", "format = 2"), "upgrade thzdet"),
        (TEXT.replace('"4x2"', "4x2"), "not valid TOML.*line 4"),
        (TEXT + "[core]\nroot_folds = 3", "choose from 1, 2"),
        (TEXT + "[core]\npriors = true", "set soft = true"),
        (TEXT.encode("latin-1"), "line 2.*UTF-8"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, content, message):
    with pytest.raises(ThzdetError, match=message):
        load(tmp_path, content)
