"""The command line's options. This imports nothing heavy, so that help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

_DESIGN = "a design file, a preset, or any size and order like 8x4-64qam"
_FORM = (
    "fpga (the default), whose equaliser has multipliers for DSP blocks; or asic, which is smaller in cells"
)
_DETECTORS = "pnc, pcd, ssd, assd, tree4, ml, … (default: ssd, or a tree design's own)"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False, **settings
        )  # a later flag must not make today's commands ambiguous

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"thzdet {version('thzdet')}")
        parser.exit()


def _output(
    command: argparse.ArgumentParser, what: str, default: str | None = None, required: bool = False
) -> None:
    shown = f" (default: {default})" if default else ""
    command.add_argument(
        "-o", "--output", type=Path, default=default, required=required, metavar="PATH", help=what + shown
    )


def _design(command: argparse.ArgumentParser) -> None:
    command.add_argument("design", nargs="?", default="4x4-16qam", help=f"{_DESIGN} (default: 4x4-16qam)")


def _workers(command: argparse.ArgumentParser) -> None:
    command.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")


def _signal(command: argparse.ArgumentParser, order: str = "the design's, or 16 without one") -> None:
    command.add_argument(
        "--qam", help=f"2 (BPSK), 4, 16, 64 or 256; or one for each layer, like 16,16,64,4 (default: {order})"
    )
    command.add_argument("--streams", metavar="S1,S2,…", help="stream sizes, largest and weakest first")
    command.add_argument("--powers", metavar="P1,P2,…", help="stream powers, rising")
    command.add_argument(
        "--antennas", metavar="0-7/1,5,7", help="each stream's antennas, from 0, in place of --streams"
    )


def _time_limit(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--time-limit", type=float, default=60, metavar="MINUTES", help="of place and route (default: 60)"
    )


def _gain(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--y-gain",
        type=float,
        metavar="G",
        help="the receiver's gain from y to the input word (default: the best)",
    )


def _layout(command: argparse.ArgumentParser, *, noise: bool = False, samples: bool = False) -> None:
    group = command.add_argument_group("reading the file (.npz, .npy, .mat or HDF5)")
    group.add_argument("--h-name", metavar="NAME", help="the variable with the channels (default: H)")
    group.add_argument(
        "--h-axes", metavar="ORDER", help="its axes: B channels, M receive, N transmit; like MNB or BBMN"
    )
    if samples:
        group.add_argument("--y-name", metavar="NAME", help="the variable with the samples (default: y)")
        group.add_argument(
            "--y-axes", metavar="ORDER", help="its axes: B channels, J vectors, M receive; like MJB"
        )
    if noise:
        group.add_argument(
            "--noise-name", metavar="NAME", help="the variable with the noise (default: noise_var)"
        )
        group.add_argument(
            "--noise-var", metavar="V", help="the variance of a complex sample, in place of the file's"
        )
        group.add_argument(
            "--noise-cov", metavar="NAME", help="the variable with its covariance (default: noise_cov)"
        )
        group.add_argument(
            "--noise-axes", metavar="ORDER", help="its axes, like M for a variance an antenna, or MMB"
        )


def _geometry(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("terahertz channels")
    for flag, example, text in [
        ("array", "4x4", "rows and columns of subarrays"),
        ("rx-array", "4x4", "those of the receiver, if they differ"),
        ("frequency", "300GHz", "the carrier (default: 300 GHz)"),
        ("bandwidth", "2.16GHz", "about the carrier (default: one tone)"),
        ("distance", "5m", "between the arrays (default: 5 m)"),
        ("spacing", "20mm", "between subarrays: a length, optimal (the default), or like 0.7opt"),
        ("elements", "Q", "a subarray has Q x Q elements (default: 1)"),
        ("gain", "0dBi", "of one element"),
        ("pointing-error", "0deg", "by which both ends miss"),
        ("temperature", "288.15K", "of the air"),
        ("pressure", "1013.25hPa", "of dry air"),
        ("humidity", "7.5g/m3", "water vapour density"),
        ("absorption", "FILE", "a table of K(f), in place of the model of the air"),
    ]:
        group.add_argument(f"--{flag}", metavar=example, help=text)
    group.add_argument("--subcarriers", type=int, metavar="K", help="tones in the band (default: 64)")
    group.add_argument(
        "--true-time-delay", action="store_true", help="steer with delays, so that the beam does not split"
    )
    command.add_argument(
        "--set", action="append", default=[], metavar="TABLE.KEY=VALUE", help="any other scenario key"
    )


def _scenario(command: argparse.ArgumentParser) -> None:
    command.add_argument("--design", help=f"{_DESIGN} (default: word lengths derived from the link)")
    command.add_argument("--size", metavar="MxN", help="receive by transmit antennas (default: 4x4)")
    _signal(command)
    command.add_argument(
        "--channel", help="rayleigh (the default), kronecker, awgn, los, multipath, or a file"
    )
    command.add_argument(
        "--normalise", "--normalize", action="store_true", help="give a file's channels equal power"
    )
    command.add_argument("--correlation", type=float, metavar="RHO", help="between neighbours, for kronecker")
    command.add_argument("--detector", metavar="A,B,…", help=_DETECTORS)
    command.add_argument("--snr", metavar="DB", help="like 26, 20,25,30 or 10:2:30")
    command.add_argument("--snr-axis", help="receive (the default) or transmit")
    command.add_argument("--block-length", type=int, metavar="J", help="vectors a channel (default: 16)")
    command.add_argument("--at-ber", type=float, metavar="BER", help="where loss is measured (default: 1e-3)")
    command.add_argument(
        "--at-rate", type=float, metavar="R", help="or where the LLRs' achievable rate is R bits a bit"
    )
    command.add_argument("--seed", type=int, help="(default: 1)")
    _workers(command)
    _geometry(command)
    group = command.add_argument_group("impairments")
    group.add_argument("--adc-bits", type=int, metavar="N", help="of each part of a sample")
    group.add_argument("--phase-noise", metavar="2deg", help="white, rms, at each antenna of both ends")
    group.add_argument(
        "--tx-distortion", metavar="-30dB", help="the transmitter's error power over its signal's"
    )
    group.add_argument(
        "--doppler", metavar="5kHz", help="with --estimate-age, what ages a channel's estimate"
    )
    group.add_argument("--estimate-age", metavar="10us", help="from the estimate to its use")
    group.add_argument(
        "--tone-group", type=int, metavar="G", help="tones that share one estimate (default: 1)"
    )
    _layout(command)


def _detection(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("detect", help="detect the samples in a file")
    command.add_argument("input", type=Path, help="a file with H, y and noise_var")
    _output(
        command,
        "an .npz or .mat file for the symbols, and their bits as 3GPP TS 38.211 maps them",
        required=True,
    )
    command.add_argument("--detector", help=_DETECTORS)
    command.add_argument("--model", default="float", help="float (the default), fixed, rtl or board")
    command.add_argument("--design", help=f"{_DESIGN} (default: word lengths derived from the file)")
    command.add_argument("--soft", action="store_true", help="also write LLRs, ln(P1/P0): positive means 1")
    command.add_argument(
        "--prior", metavar="NAME", help="a variable with a-priori LLRs; the output is then extrinsic"
    )
    command.add_argument("--port", help="the board's serial port")
    _signal(command)
    _gain(command)
    _layout(command, noise=True, samples=True)

    command = commands.add_parser("channel", help="make terahertz channels")
    command.add_argument("--kind", default="los", help="los (the default) or multipath")
    command.add_argument("--count", type=int, default=1, metavar="B", help="channels to draw (default: 1)")
    command.add_argument("--seed", type=int, default=1, help="(default: 1)")
    _output(command, "an .npz or .mat file for H (B, M, N), or with a bandwidth (B, K, M, N)")
    _geometry(command)


def _campaigns(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("ber", help="measure error rates, and what fixed point costs in dB")
    command.add_argument(
        "scenario",
        nargs="?",
        help="a scenario file, 802.15.3d-narrowest, 802.15.3d-widest or a design; flags override it",
    )
    _scenario(command)
    command.add_argument("--model", metavar="A,B,…", help="float, fixed, rtl (default: float,fixed)")
    command.add_argument("--vectors", metavar="N", help="run exactly this many, rounded up to whole channels")
    command.add_argument("--errors", metavar="N", help="or stop a point at this many bit errors")
    command.add_argument(
        "--precision", type=float, metavar="P", help="or when its interval is within ±P (default: 0.03)"
    )
    command.add_argument("--max-vectors", metavar="N", help="but stop here in any case")
    command.add_argument("--soft", action="store_true", help="also measure the achievable rate of the LLRs")
    command.add_argument(
        "--code", metavar="K/N", help="add the 5G LDPC code of this size, like 512/1024 (needs Sionna)"
    )
    command.add_argument(
        "--iterations", type=int, metavar="N", help="passes of detector and decoder (default: 1)"
    )
    command.add_argument(
        "--at-bler", type=float, metavar="BLER", help="where coded loss is measured (default: 1e-2)"
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    _output(command, "the JSON file; CSV, PNG, SVG and HTML go beside it", "build/ber/ber.json")

    command = commands.add_parser("tune", help="find the word lengths of least area within a loss")
    command.add_argument(
        "scenarios", nargs="*", metavar="scenario", help="files of one link, or a preset; flags override them"
    )
    _scenario(command)
    command.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="CHANNEL",
        help="another channel to suit, like correlation=0.9 or los,spacing=0.3opt",
    )
    command.add_argument("--vectors", metavar="N", help="on which each candidate is tried (default: by size)")
    command.add_argument(
        "--headroom",
        type=float,
        default=20,
        metavar="DB",
        help="allow no error floor up to this far above the target (default: 20; 0 does not look)",
    )
    command.add_argument("--max-loss", type=float, default=0.1, metavar="DB", help="(default: 0.1)")
    command.add_argument(
        "--robustness", action="store_true", help="also try wrong noise and channel estimates"
    )
    _output(command, "the design file; a JSON report and a plot go beside it", "build/tune/design.toml")

    command = commands.add_parser("report", help="redraw or overlay saved results")
    command.add_argument("results", nargs="+", type=Path, help="JSON files from `thzdet ber`")
    _output(command, "the name for the HTML, CSV, PNG and SVG files", "build/report/report.html")

    command = commands.add_parser("paper", help="regenerate the paper's figures")
    command.add_argument("figures", nargs="*", metavar="FIGURE", help="which ones (default: all)")
    command.add_argument("--deep", action="store_true", help="run 20 times as long")
    _workers(command)
    _output(command, "a folder", "build/paper")

    command = commands.add_parser(
        "wideband", help="which core a link needs, by bandwidth, distance and ADC bits"
    )
    command.add_argument(
        "--vectors", type=int, default=1 << 16, metavar="N", help="for each SNR (default: 65536)"
    )
    _workers(command)
    _output(command, "a folder", "build/wideband")

    command = commands.add_parser("bench", help="measure the speed of the models")
    command.add_argument("--seconds", type=float, default=2.0, help="for each measurement (default: 2)")

    command = commands.add_parser("compare", help="the SNR that each detector needs, against its gates")
    command.add_argument("detectors", nargs="*", metavar="DETECTOR", help="which ones (default: all)")
    command.add_argument(
        "--synthesise", action="store_true", help="measure the gates again, in place of those on record"
    )
    _workers(command)
    _output(command, "a folder", "build/compare")


def _hardware(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("sim", help="verify the hardware against the fixed-point model")
    command.add_argument(
        "designs",
        nargs="*",
        default=["4x4-16qam", "4x4-tree"],
        metavar="DESIGN",
        help=f"{_DESIGN}; or all (default: 4x4-16qam and 4x4-tree)",
    )
    command.add_argument(
        "--block",
        metavar="A,B,…",
        help="equaliser, nulling, pnc, pcd, ssd, tree, decomposer, core (default: all), or the baseline nc",
    )
    command.add_argument(
        "--vectors", type=int, metavar="N", help="for each block (default: 10000, or 200 on Icarus)"
    )
    command.add_argument("--seed", type=int, default=1, help="(default: 1)")
    command.add_argument(
        "--simulator", help="verilator or icarus (default: $SIM, or the first that is found)"
    )
    command.add_argument("--target", default="fpga", metavar="A,B", help=_FORM)
    command.add_argument("--waves", action="store_true", help="write traces to build/waves (also WAVES=1)")

    command = commands.add_parser("sweep", help="export, lint and verify random designs")
    command.add_argument("--count", type=int, default=200, metavar="N", help="designs (default: 200)")
    command.add_argument(
        "--first", type=int, default=0, metavar="N", help="the first one's number (default: 0)"
    )
    command.add_argument("--seed", type=int, default=1, help="(default: 1)")
    _workers(command)
    _output(command, "a folder for the designs that do not pass", "build/sweep")

    command = commands.add_parser("verilog", help="write a core, with its header, datasheet and bench")
    _design(command)
    command.add_argument("--target", default="fpga", help=_FORM)
    command.add_argument("--prefix", default="thzdet", help="of every module name (default: thzdet)")
    command.add_argument("--clock", default="200MHz", help="for the constraint file (default: 200MHz)")
    _output(command, "a folder", "build/verilog")

    command = commands.add_parser(
        "coefficients", help="turn channels into a core's register writes, or its channel stream"
    )
    command.add_argument("input", type=Path, help="a file with H, and noise_var unless that is given")
    command.add_argument("--design", required=True, help="the core's design.toml, or its preset")
    command.add_argument("--detector", help="the mode to set (default: the core's strongest)")
    _signal(command, "the design's")
    _gain(command)
    _layout(command, noise=True)
    _output(command, "a .csv, .json, .npz or .mat file", required=True)

    commands.add_parser("formal", help="prove the stream handshake and the bank swap")
    _workers(commands.add_parser("mutate", help="check that the benches catch injected faults"))

    command = commands.add_parser("synth", help="area and clock, with open tools")
    _design(command)
    command.add_argument("--target", default="ecp5", help="ecp5 (the default) or asic")
    command.add_argument(
        "--liberty", type=Path, help="the cell library (default: OSU 180 nm, from qflow-tech-osu018)"
    )
    command.add_argument("--block", help="only this block: equaliser, nulling, pnc, nc, pcd, ssd or tree")
    command.add_argument(
        "--by-block", action="store_true", help="count block by block, as large designs always are"
    )
    command.add_argument("--energy", action="store_true", help="also simulate the gates, for pJ a bit")
    command.add_argument("--puncturing", action="store_true", help="chart PNC against NC, for N from 4 to 32")
    _time_limit(command)
    _output(command, "the JSON file", "build/synth/synth.json")

    command = commands.add_parser(
        "bitstream", help="build for a board: the core, a self-test and a UART bridge"
    )
    command.add_argument("board", nargs="?", default="ulx3s-85f", help="ulx3s-85f (the default) or ulx3s-12f")
    command.add_argument("--design", help=f"{_DESIGN} (default: the board's)")
    _time_limit(command)
    _output(command, "a folder", "build/bitstream")

    command = commands.add_parser(
        "figures", help="in a checkout: measure the manual's stale hardware figures"
    )
    command.add_argument(
        "names", nargs="*", metavar="NAME", help="like asic/4x4-tree or 'ecp5/*' (default: all)"
    )
    command.add_argument("--check", action="store_true", help="only say which are stale")
    _time_limit(command)


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="thzdet", description="MIMO detectors: golden model, fixed point and hardware.")
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _detection(commands)
    _campaigns(commands)
    _hardware(commands)
    commands.add_parser("doctor", help="say which tools were found, and how to get the rest")
    return top
