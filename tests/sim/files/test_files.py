import io
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from support import reference, transmit
from thzdet_golden import Link, detect
from thzdet_sim import Scenario, ber

H, Y, _ = (each.astype(np.complex64) for each in transmit(Link(rx=3, tx=2), 0.05, 5, 4))
DATA = {"H": H.astype(complex), "y": Y.astype(complex), "noise_var": 0.0625}
LAST = {"H": H.transpose(1, 2, 0), "y": Y.transpose(2, 1, 0), "noise_var": 0.0625}
RECORDS = np.array([(h, y, 0.0625) for h, y in zip(H, Y, strict=True)], [(name, object) for name in DATA])


def matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            stored = (
                np.rec.fromarrays([values.real, values.imag], names="real,imag")
                if np.iscomplexobj(values)
                else values
            )
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[f"run/{name}"] = values


def npz(path, arrays):
    with open(path, "wb") as file:
        np.savez(file, **arrays)


@pytest.mark.parametrize(
    ("save", "arrays", "flags"),
    [
        (npz, {"h": H, "Y": Y, "NOISE_VAR": np.float32(0.0625)}, ""),
        (npz, DATA | {"H": np.asfortranarray(H.astype(">c16")), "y": Y.astype(">c8")}, ""),
        (
            npz,
            {"chan": LAST["H"], "rx": LAST["y"]},
            "--h-name chan --y-name rx --h-axes MNB --y-axes m,j,b --noise-var 0.0625",
        ),
        (savemat, DATA, ""),
        (savemat, LAST, ""),
        (matlab_73, DATA, ""),
        (matlab_73, LAST, "--h-axes MNB"),
        (hdf5, DATA, ""),
    ],
)
def test_the_same_data_gives_the_same_bits(thzdet, save, arrays, flags):
    save("in.mat", arrays)  # the name does not matter
    thzdet(f"detect in.mat -o out.npz {flags}")
    assert np.array_equal(np.load("out.npz")["bits"], detect(**DATA).bits)


def cells(values):
    held = np.empty((len(values), 1), object)
    held[:, 0] = list(values)
    return held


def with_an_object(path, arrays):
    """As MATLAB saves a string or a table: a variable of the opaque class, which has no dimensions."""

    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    reference = element(6, struct.pack("<2I", 13, 0)) + element(5, struct.pack("<2i", 1, 1))
    reference += element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    savemat(path, arrays)
    whole = Path(path).read_bytes()
    opaque = element(14, element(6, struct.pack("<2I", 17, 0)) + names + element(14, reference))
    Path(path).write_bytes(whole[:128] + opaque + whole[128:])


def cells_73(path, arrays):
    matlab_73(
        path, {f"#refs#/{k}": each for k, each in enumerate(H)} | {f"s/{k}": v for k, v in arrays.items()}
    )
    with h5py.File(path, "r+") as file:
        held = [[file[f"#refs#/{k}"].ref for k in range(len(H))]]
        file.create_dataset("s/H", data=held, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")


def fields(names):
    def pack(values):
        parts = {"i": values.real, "q": values.imag}
        return np.rec.fromarrays([parts[name.lower()] for name in names], names=list(names))

    return {"H": pack(H), "y": pack(Y), "noise_var": 0.0625}


@pytest.mark.parametrize(
    ("save", "arrays", "flags"),
    [
        (savemat, {"run": {"rx": DATA, "note": "text"}}, ""),
        (savemat, {"rx": DATA, "setup": {"H": np.eye(2), "y": "north"}, "H": "horizontal"}, ""),
        (savemat, {"a": DATA | {"y": -Y}, "b": DATA}, "--h-name b.H"),
        (savemat, DATA | {"H": cells(H)}, ""),
        (savemat, {"H": cells(H).T, "y": cells(Y.mT), "noise_var": cells([0.0625] * 5)}, ""),
        (savemat, {"frames": RECORDS}, ""),
        (savemat, LAST | {"noise_var": np.full((3, 5), 0.0625)}, ""),
        (
            savemat,
            {"H": LAST["H"], "y": LAST["y"], "noise_cov": np.eye(3)[..., None] * np.full(5, 0.0625)},
            "",
        ),
        (with_an_object, DATA, ""),
        (cells_73, {"y": Y, "noise_var": 0.0625}, ""),
        (hdf5, fields("IQ"), ""),
        (hdf5, fields("qi"), ""),
        (npz, {"H": H, "y": Y, "R": 0.0625 * np.eye(3)}, "--noise-cov R"),
    ],
)
def test_structs_cells_objects_and_fields(thzdet, save, arrays, flags):
    save("in.mat", arrays)
    assert "20 vectors of 3x2 16-QAM" in thzdet(f"detect in.mat -o out.npz --soft {flags}")
    assert np.allclose(np.load("out.npz")["llr"], detect(**DATA, soft=True).llr, atol=1e-3)


def test_version_4(thzdet):
    savemat("in.mat", {"H": H[0], "note": "text", "y": Y[0], "noise_var": 0.0625}, format="4")
    thzdet("detect in.mat -o out.npz")
    assert np.array_equal(np.load("out.npz")["bits"], detect(**DATA).bits[0])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a": DATA, "b": DATA}, "several variables like H; it holds a/H (5, 3, 2)"),
        (DATA | {"H": cells([H[0], H[1, :2]])}, "elements of different shapes"),
        (DATA | {"H": cells(["a", "b"])}, "not an array of numbers"),
    ],
)
def test_unclear_structs_and_cells_are_refused(thzdet, arrays, message):
    savemat("in.mat", arrays)
    assert message in thzdet("detect in.mat -o o.npz", status=2)


@pytest.mark.parametrize(
    ("save", "h_order", "y_order", "flags"),
    [
        (npz, (0, 1, 2, 3), (0, 1, 2, 3), ""),
        (savemat, (2, 3, 0, 1), (3, 2, 0, 1), "--h-axes MNBB"),
        (npz, (0, 3, 2, 1), (2, 0, 3, 1), "--h-axes BNMB --y-axes JBMB"),
    ],
)
def test_tones(thzdet, save, h_order, y_order, flags):
    channels, y, _ = transmit(Link(rx=4, tx=2), 0.05, 15, 7)
    channels, y = channels.reshape(3, 5, 4, 2), y.reshape(3, 5, 7, 4)
    save("in.mat", {"H": channels.transpose(h_order), "y": y.transpose(y_order), "noise_var": 0.05})
    thzdet(f"detect in.mat -o out.npz {flags}")
    assert np.array_equal(np.load("out.npz")["bits"], detect(channels, y, 0.05).bits)
    thzdet("coefficients in.mat --design 4x2-16qam -o w.npz", *flags.split()[:2])
    assert np.load("w.npz")["data"].shape[:2] == np.load("w.npz")["limited"].shape == (3, 5)


def test_the_noises_axes_can_be_spelt(thzdet):
    noise = np.array([0.05, 0.1, 0.2])
    npz("in.npz", {"H": H[:3], "y": Y[:3], "noise_var": noise})
    assert "--noise-axes M" in thzdet("detect in.npz -o out.npz")
    for axes, meant in [("M", np.tile(noise, (3, 1))), ("B", np.tile(noise, (3, 1)).T)]:
        assert "warning" not in thzdet(f"detect in.npz -o out.npz --soft --noise-axes {axes}")
        assert np.allclose(np.load("out.npz")["llr"], detect(H[:3], Y[:3], meant, soft=True).llr)


def test_a_wide_spread_of_power_is_noted_and_can_be_removed(thzdet):
    channels = transmit(Link(rx=4, tx=2), 0, 100, 1)[0]
    np.save("even.npy", channels)
    np.save("lossy.npy", channels * np.logspace(0, -2.5, 100)[:, None, None])
    run = "--snr 14 --vectors 20000 --model float --workers 1"
    assert "--normalise gives each" in thzdet(f"ber --channel lossy.npy {run}")
    assert "spread" not in thzdet(f"ber --channel even.npy {run}")
    even, lossy = (thzdet(f"ber --channel {name}.npy --normalise {run}") for name in ("even", "lossy"))
    assert "spread" not in lossy and even.splitlines()[4] == lossy.splitlines()[4]


@pytest.mark.parametrize("estimate", [{}, {"channel_error_db": -30}])
def test_ray_traced_tones_in_float_and_fixed(estimate):
    run = {"snr": "0:10:80", "vectors": 20000, **estimate}
    curves = ber(Scenario.load(channel={"path": reference("indoor_60ghz.npz")}, run=run))["curves"]
    exact, fixed = (np.array([point["bit_errors"] for point in curve["points"]]) for curve in curves)
    assert exact[3] > 100 and (abs(fixed - exact) <= 0.1 * exact + 3).all()


def test_real_and_integer_arrays(thzdet):
    savemat("in.mat", {"H": np.eye(2, dtype=np.int16), "y": np.array([[0.9], [-1.1]]), "noise_var": 0})
    thzdet("detect in.mat -o out.npz --qam bpsk")
    assert np.load("out.npz")["bits"].ravel().tolist() == [0, 1]


def test_ambiguous_shapes_are_never_guessed(thzdet):
    savemat("in.mat", {"H": np.ones((4, 4, 4)), "y": np.ones((4, 4, 4)), "noise_var": 1})
    assert "--h-axes BMN --y-axes BJM or --h-axes MNB --y-axes MJB" in thzdet(
        "detect in.mat -o o.npz", status=2
    )
    assert "could be BMN or MNB" in thzdet("ber --channel in.mat", status=2)
    savemat("in.mat", {"H": np.eye(2), "y": np.ones((2, 2)), "noise_var": 1})
    assert "--y-axes MJ or --h-axes MN --y-axes JM" in thzdet("detect in.mat -o o.npz", status=2)


@pytest.mark.parametrize("save", [npz, savemat, matlab_73, hdf5])
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.97])
def test_a_truncated_file_is_refused(thzdet, save, kept):
    save("in.mat", DATA)
    whole = Path("in.mat").read_bytes()
    Path("in.mat").write_bytes(whole[: int(len(whole) * kept)])
    said = thzdet("detect in.mat -o o.npz", status=2)
    assert "truncated" in said or "has no variable" in said


class Bomb:
    def __reduce__(self):
        return Path.touch, (Path("exploded"),)


def test_nothing_is_unpickled(thzdet):
    npz("in.npz", DATA | {"H": np.array([Bomb()])})
    assert "not an array of numbers" in thzdet("detect in.npz -o o.npz", status=2)
    assert not Path("exploded").exists()


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**9, 16, 16), "over the limit"), ((2, 100, 100), "from 1 to 64"), ((10**5, 16, 16), "truncated")],
)
def test_sizes_are_refused_before_they_are_allocated(thzdet, shape, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile("in.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    assert message in thzdet("ber --channel in.npz", status=2)


def bits_of(thzdet, name, flags=""):
    thzdet(f"detect {name} -o out.npz {flags}")
    return np.load("out.npz")["bits"]


@pytest.mark.parametrize("size", [512, 1024, 8192])
def test_an_hdf5_file_with_a_user_block(thzdet, size):
    with h5py.File("in.h5", "w", userblock_size=size) as file:
        file.update(DATA)
    assert np.array_equal(bits_of(thzdet, "in.h5"), detect(**DATA).bits)


def test_soft_links_are_followed_within_a_file_only(thzdet):
    with h5py.File("other.h5", "w") as file:
        file.update(DATA)
    with h5py.File("in.h5", "w") as file:
        file.update(
            {"runs/7/estimate": DATA["H"], "runs/7/y": DATA["y"], "runs/7/noise_var": DATA["noise_var"]}
        )
        links = {
            "runs/7/H": "estimate",
            "latest": "/runs/7",
            "runs/up": "/",
            "lost": "/nowhere",
            "loop": "/loop",
        }
        file.update({name: h5py.SoftLink(target) for name, target in links.items()})
        file.update({"outside": h5py.ExternalLink("other.h5", "/"), "by_way_of": h5py.SoftLink("/outside/H")})
    for flags in ["", "--h-name latest/H", "--h-name estimate"]:
        assert np.array_equal(bits_of(thzdet, "in.h5", flags), detect(**DATA).bits)
    for name in ["lost", "loop", "by_way_of"]:
        assert "a link to another file, or to nothing" in thzdet(
            f"detect in.h5 -o o.npz --h-name {name}", status=2
        )


def test_a_missing_compression_filter_is_not_called_damage(thzdet):
    unassigned = 300  # among the numbers that HDF5 keeps for tests
    with h5py.File("in.h5", "w") as file:
        file.update({"y": DATA["y"], "noise_var": 0.1})
        options = {"chunks": H.shape, "compression": unassigned, "allow_unknown_filter": True}
        file.create_dataset("H", H.shape, H.dtype, **options).id.write_direct_chunk((0, 0, 0), b"packed")
    said = thzdet("detect in.h5 -o out.npz", status=2)
    assert "filter 300" in said and "gzip" in said and "damaged" not in said


def test_one_tone_after_the_antennas_is_pointed_out(thzdet):
    np.savez("in.npz", H=H[..., None])
    command = "ber --channel in.npz --model float --snr 10 --vectors 16 --workers 1"
    assert "15 channels of 2x1. If it is 5 channels of 3x2, give --h-axes BMNB" in thzdet(command)
    for flag, size in [("--h-axes BMNB", "3x2"), ("--h-axes BBMN", "2x1"), ("--size 2x1", "2x1")]:
        said = thzdet(command, flag)
        assert f"{size} 16-QAM" in said and "warning" not in said


@pytest.mark.parametrize(("shape", "flags"), [((48,), "BMN --y-axes BM"), ((12, 6), "BBMN --y-axes BBM")])
def test_one_layer_from_matlab_is_pointed_out(thzdet, shape, flags):
    link = Link(rx=4, tx=1)
    channels, y, labels = transmit(link, 1e-4, np.prod(shape), 1)
    savemat("in.mat", {"H": channels.reshape(*shape, 4), "y": y.reshape(*shape, 4), "noise_var": 1e-4})
    assert f"channels of 4x1, give --h-axes {flags};" in thzdet("detect in.mat -o out.npz")
    assert "warning" not in thzdet(f"detect in.mat -o out.npz --h-axes {flags}")
    assert np.array_equal(np.load("out.npz")["bits"].ravel(), link.to_bits(labels).ravel())


def test_ray_traced_tones_at_256_qam_have_the_same_errors_in_float_and_fixed():
    run = {"detectors": "ssd,tree4", "snr": "35,45", "vectors": 20000, "block_length": 4}
    scenario = Scenario.load(link={"qam": 256}, channel={"path": str(reference("indoor_60ghz.npz"))}, run=run)
    curves = ber(scenario)["curves"]
    for exact, fixed in zip(curves[::2], curves[1::2], strict=True):
        assert exact["points"][0]["bit_errors"] > 1000 and exact["points"][1]["ber"] < 5e-3
        for a, b in zip(exact["points"], fixed["points"], strict=True):
            assert a["ber_low"] <= b["ber"] <= a["ber_high"]


def test_coefficients_points_out_one_tone_and_a_plain_matrix_gets_no_warning(thzdet):
    np.savez("in.npz", H=transmit(Link(rx=2, tx=2), 0, 5, 1)[0][..., None], noise_var=0.1)
    assert "If it is 5 channels of 2x2" in thzdet("coefficients in.npz --design 2x2-16qam -o c.csv")
    savemat("in.mat", {"H": H[0]})
    assert "warning" not in thzdet("ber --channel in.mat --model float --snr 10 --vectors 16 --workers 1")
