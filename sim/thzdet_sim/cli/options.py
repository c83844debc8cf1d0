"""The command line's options. This imports nothing heavy, so that help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from . import option_groups as groups
from .option_groups import DESIGN, DETECTORS, FORM

_COMMANDS = {
    "choose and measure a core": ("choose", "ber", "tune", "detect", "channel", "report"),
    "build it": ("sim", "verilog", "coefficients", "synth", "bitstream", "doctor"),
    "repeat the manual's studies": ("paper", "compare", "wideband", "bench"),
    "for maintainers": ("sweep", "formal", "mutate", "figures"),
}
"""As `thzdet --help` lists them."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # With abbreviations, a later flag could make today's commands ambiguous.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"thzdet {version('thzdet')}")
        parser.exit()


def _detect(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("detect", help="detect the samples in a file")
    command.add_argument("input", type=Path, help="a file with H, y and noise_var")
    groups.add_output(
        command,
        "an .npz or .mat file for the symbols, and their bits as 3GPP TS 38.211 maps them",
        required=True,
    )
    command.add_argument("--detector", help=DETECTORS)
    command.add_argument("--model", default="float", help="float (the default), fixed, rtl or board")
    command.add_argument("--design", help=f"{DESIGN} (default: word lengths derived from the file)")
    command.add_argument("--soft", action="store_true", help="also write LLRs, ln(P1/P0): positive means 1")
    command.add_argument(
        "--prior", metavar="NAME", help="a variable with a-priori LLRs; the output is then extrinsic"
    )
    groups.add_tracking(command)
    command.add_argument(
        "--pilots", metavar="NAME", help="the variable with the pilots, and 0 for data (default: pilots)"
    )
    command.add_argument(
        "--equalised",
        "--equalized",
        action="store_true",
        help="also write equalised symbols and their variances",
    )
    command.add_argument("--port", help="the board's serial port")
    groups.add_signal(command)
    groups.add_gain(command)
    groups.add_layout(command, noise=True, samples=True)


def _channel(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("channel", help="make terahertz channels, or frames between real radios")
    command.add_argument(
        "scenario", nargs="?", help="a scenario file, or a preset like real-radios; flags override it"
    )
    command.add_argument("--kind", help="los (the default) or multipath")
    command.add_argument(
        "--count", type=int, default=1, metavar="B", help="channels or frames to draw (default: 1)"
    )
    command.add_argument("--seed", type=int, help="(default: 1)")
    command.add_argument("--snr", metavar="DB", help="of frames (default: the scenario's highest)")
    command.add_argument("--qam", help="of frames (default: the scenario's, or 16)")
    command.add_argument("--block-length", type=int, metavar="J", help="a frame's OFDM symbols with data")
    groups.add_output(
        command,
        "an .npz or .mat file for H (B, M, N), or with a bandwidth (B, K, M, N); or for frames to detect",
    )
    groups.add_geometry(command)
    groups.add_radios(command)


def _choose(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("choose", help="find the smallest core for a link and a throughput")
    command.add_argument(
        "scenario", nargs="?", help="a scenario file or a design, for its link; flags override it"
    )
    command.add_argument(
        "--throughput", required=True, metavar="10Gb/s", help="of detected bits, before a decoder"
    )
    command.add_argument("--clock", required=True, metavar="500MHz", help="of the core")
    command.add_argument(
        "--code-rate",
        metavar="1/2",
        help="the target is a code of this rate, on LLRs (default: --at-ber, uncoded)",
    )
    command.add_argument(
        "--vectors-a-channel",
        metavar="J",
        help="before a channel changes (default: so many that it costs no time)",
    )
    command.add_argument("--max-latency", metavar="TIME", help="like 200ns, or in cycles like 80")
    command.add_argument(
        "--host-speed",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="of the processor that runs the firmware, over one core of a server; like 0.05 (default: 1)",
    )
    command.add_argument(
        "--margin",
        type=float,
        default=0.5,
        metavar="DB",
        help="that a smaller core may need more (default: 0.5)",
    )
    command.add_argument(
        "--vectors", metavar="N", help="on which each core is measured (default: by the target)"
    )
    groups.add_scenario(
        command,
        detector="those to try (default: some of each family)",
        snr="that the link has; the smallest core that works there is picked, whatever the margin",
    )
    groups.add_output(
        command, "the design file; a JSON report and a plot go beside it", "build/choose/design.toml"
    )


def _ber(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("ber", help="measure error rates, and what fixed point costs in dB")
    command.add_argument(
        "scenario",
        nargs="?",
        help="a scenario file, real-radios, 802.15.3d-narrowest, 802.15.3d-widest or a design; flags override it",
    )
    groups.add_scenario(
        command,
        detector=f"{DETECTORS}; or your own f(H, y, noise_var), as module:function",
        channel=f"{groups.CHANNELS}; or your own f(rng, count), as module:function",
    )
    command.add_argument("--model", metavar="A,B,…", help="float, fixed, rtl (default: float,fixed)")
    command.add_argument("--vectors", metavar="N", help="run exactly this many, rounded up to whole channels")
    command.add_argument("--frames", type=int, metavar="N", help="or this many frames, between real radios")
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
    groups.add_output(command, "the JSON file; CSV, PNG, SVG and HTML go beside it", "build/ber/ber.json")


def _tune(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("tune", help="find the word lengths of least area within a loss")
    command.add_argument(
        "scenarios", nargs="*", metavar="scenario", help="files of one link, or a preset; flags override them"
    )
    groups.add_scenario(command)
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
    groups.add_output(
        command, "the design file; a JSON report and a plot go beside it", "build/tune/design.toml"
    )


def _report(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("report", help="redraw or overlay saved results")
    command.add_argument("results", nargs="+", type=Path, help="JSON files from `thzdet ber`")
    groups.add_output(command, "the name for the HTML, CSV, PNG and SVG files", "build/report/report.html")


def _studies(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("paper", help="regenerate the paper's figures")
    command.add_argument("figures", nargs="*", metavar="FIGURE", help="which ones (default: all)")
    command.add_argument("--deep", action="store_true", help="run 20 times as long")
    groups.add_workers(command)
    groups.add_output(command, "a folder", "build/paper")

    command = commands.add_parser(
        "wideband", help="which core a link needs, by bandwidth, distance and linewidth"
    )
    command.add_argument(
        "--vectors", type=int, default=32_000, metavar="N", help="for each SNR (default: 32000)"
    )
    groups.add_workers(command)
    groups.add_output(command, "a folder", "build/wideband")

    command = commands.add_parser("bench", help="measure the speed of the models")
    command.add_argument("--seconds", type=float, default=2.0, help="for each measurement (default: 2)")

    command = commands.add_parser("compare", help="the SNR that each detector needs, against its gates")
    command.add_argument("detectors", nargs="*", metavar="DETECTOR", help="which ones (default: all)")
    command.add_argument(
        "--synthesise", action="store_true", help="measure the gates again, in place of those on record"
    )
    groups.add_workers(command)
    groups.add_output(command, "a folder", "build/compare")


def _verification(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("sim", help="verify the hardware against the fixed-point model")
    command.add_argument(
        "designs",
        nargs="*",
        default=["4x4-16qam", "4x4-tree"],
        metavar="DESIGN",
        help=f"{DESIGN}; or all (default: 4x4-16qam and 4x4-tree)",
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
    command.add_argument("--target", default="fpga", metavar="A,B", help=FORM)
    command.add_argument("--waves", action="store_true", help="write traces to build/waves (also WAVES=1)")

    command = commands.add_parser("sweep", help="export, lint and verify random designs")
    command.add_argument("--count", type=int, default=200, metavar="N", help="designs (default: 200)")
    command.add_argument(
        "--first", type=int, default=0, metavar="N", help="the first one's number (default: 0)"
    )
    command.add_argument("--seed", type=int, default=1, help="(default: 1)")
    groups.add_workers(command)
    groups.add_output(command, "a folder for the designs that do not pass", "build/sweep")

    commands.add_parser("formal", help="prove the stream handshake, the bank swap and the order of slots")
    groups.add_workers(commands.add_parser("mutate", help="check that the benches catch injected faults"))


def _verilog(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("verilog", help="write a core, with its header, datasheet and bench")
    groups.add_design(command)
    command.add_argument("--target", default="fpga", help=FORM)
    command.add_argument("--prefix", default="thzdet", help="of every module name (default: thzdet)")
    command.add_argument("--clock", default="200MHz", help="for the constraint file (default: 200MHz)")
    groups.add_output(command, "a folder", "build/verilog")
    command.add_argument(
        "--vectors",
        type=Path,
        metavar="FILE",
        help="with H, y and noise_var: also write these as stimulus and response",
    )
    command.add_argument("--detector", help="the mode for those vectors (default: the core's strongest)")
    command.add_argument("--prior", metavar="NAME", help="a variable with a-priori LLRs for them")
    groups.add_signal(command, "the design's")
    groups.add_gain(command)
    groups.add_layout(command, noise=True, samples=True)


def _coefficients(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser(
        "coefficients", help="turn channels into a core's register writes, or its channel stream"
    )
    command.add_argument("input", type=Path, help="a file with H, and noise_var unless that is given")
    command.add_argument("--design", required=True, help="the core's design.toml, or its preset")
    command.add_argument("--detector", help="the mode to set (default: the core's strongest)")
    command.add_argument(
        "--renew",
        action="store_true",
        help="for dft: each band keeps the phases of the one before, and so the lock",
    )
    command.add_argument(
        "--firmware",
        action="store_true",
        help="compile the core's C library, and run that in place of Python",
    )
    groups.add_signal(command, "the design's")
    groups.add_gain(command)
    groups.add_layout(command, noise=True)
    groups.add_output(command, "a .csv, .json, .npz or .mat file", required=True)


def _synthesis(commands: argparse._SubParsersAction) -> None:
    command = commands.add_parser("synth", help="area and clock, with open tools")
    groups.add_design(command)
    command.add_argument("--target", default="ecp5", help="ecp5 (the default), xilinx, intel or asic")
    command.add_argument(
        "--liberty",
        action="extend",
        nargs="+",
        metavar="FILE",
        help="the cell library: .lib or .lib.gz files, or their folder (default: OSU 180 nm, from qflow-tech-osu018)",
    )
    command.add_argument(
        "--dont-use", action="append", metavar="A,B", help="cells to leave out, like '*xp*,SDF*'"
    )
    command.add_argument(
        "--ram-access",
        metavar="TIME",
        help="of the RAMs, like 220ps (default: 11 times the cells' FO4 delay)",
    )
    command.add_argument("--block", help="only this block: equaliser, nulling, pnc, nc, pcd, ssd or tree")
    command.add_argument(
        "--by-block", action="store_true", help="count block by block, as large designs always are"
    )
    command.add_argument("--energy", action="store_true", help="also simulate the gates, for pJ a bit")
    command.add_argument("--puncturing", action="store_true", help="chart PNC against NC, for N from 4 to 32")
    groups.add_time_limit(command)
    groups.add_output(command, "the JSON file", "build/synth/synth.json")

    command = commands.add_parser(
        "bitstream", help="build for a board: the core, a self-test and a UART bridge"
    )
    command.add_argument("board", nargs="?", default="ulx3s-85f", help="ulx3s-85f (the default) or ulx3s-12f")
    command.add_argument("--design", help=f"{DESIGN} (default: the board's)")
    groups.add_time_limit(command)
    groups.add_output(command, "a folder", "build/bitstream")

    command = commands.add_parser(
        "figures", help="in a checkout: measure the manual's stale hardware figures"
    )
    command.add_argument(
        "names", nargs="*", metavar="NAME", help="like asic/4x4-tree or 'ecp5/*' (default: all)"
    )
    only = command.add_mutually_exclusive_group()
    only.add_argument("--check", action="store_true", help="only say which are stale")
    only.add_argument("--tables", action="store_true", help="only write the tables, and mark stale rows")
    groups.add_time_limit(command)


def _overview(commands: argparse._SubParsersAction) -> str:
    """The commands under their headings, which argparse cannot do itself."""
    summaries = {each.dest: each.help for each in commands._get_subactions()}
    lines = []
    for heading, names in _COMMANDS.items():
        lines += ["", f"{heading}:", *(f"  {name:<14}{summaries[name]}" for name in names)]
    return "\n".join(lines)


def parser() -> argparse.ArgumentParser:
    """The whole command line. Building it imports nothing heavy, so that --help is quick."""
    top = _Parser(
        prog="thzdet",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        epilog="`thzdet COMMAND --help` has a command's flags.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(
        dest="command", required=True, metavar="COMMAND", prog="thzdet", help=argparse.SUPPRESS
    )
    _choose(commands)
    _detect(commands)
    _channel(commands)
    _ber(commands)
    _tune(commands)
    _report(commands)
    _studies(commands)
    _verification(commands)
    _verilog(commands)
    _coefficients(commands)
    _synthesis(commands)
    commands.add_parser("doctor", help="say which tools were found, and how to get the rest")
    top.description = f"MIMO detectors: golden model, fixed point and hardware.\n{_overview(commands)}"
    return top
