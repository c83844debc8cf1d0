"""The options that several commands share. Like `options`, this imports nothing heavy."""

import argparse
from pathlib import Path

DESIGN = "a design file, a preset, or any size and order like 8x4-64qam"
FORM = (
    "fpga (the default), whose equaliser has multipliers for DSP blocks; or asic, which is smaller in cells"
)
DETECTORS = "mmse, pnc, ssd, assd, tree4, tree4-mmse, ml, … (default: ssd, or the design's own)"
CHANNELS = "rayleigh (the default), kronecker, awgn, los, multipath, or a file"


def add_output(
    command: argparse.ArgumentParser, what: str, default: str | None = None, required: bool = False
) -> None:
    """The flag -o, whose help says `what` is written there."""
    shown = f" (default: {default})" if default else ""
    command.add_argument(
        "-o", "--output", type=Path, default=default, required=required, metavar="PATH", help=what + shown
    )


def add_design(command: argparse.ArgumentParser) -> None:
    """The design, as an optional first argument."""
    command.add_argument("design", nargs="?", default="4x4-16qam", help=f"{DESIGN} (default: 4x4-16qam)")


def add_workers(command: argparse.ArgumentParser) -> None:
    """The flag for the number of processes."""
    command.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")


def add_signal(command: argparse.ArgumentParser, order: str = "the design's, or 16 without one") -> None:
    """The flags that say what was sent. `order` is how the help describes the default QAM order."""
    command.add_argument(
        "--qam", help=f"2 (BPSK), 4, 16, 64 or 256; or one for each layer, like 16,16,64,4 (default: {order})"
    )
    command.add_argument("--streams", metavar="S1,S2,…", help="stream sizes, largest and weakest first")
    command.add_argument("--powers", metavar="P1,P2,…", help="stream powers, rising")
    command.add_argument(
        "--antennas", metavar="0-7/1,5,7", help="each stream's antennas, from 0, in place of --streams"
    )


def add_time_limit(command: argparse.ArgumentParser) -> None:
    """The flag that bounds place and route."""
    command.add_argument(
        "--time-limit", type=float, default=60, metavar="MINUTES", help="of place and route (default: 60)"
    )


def add_gain(command: argparse.ArgumentParser) -> None:
    """The flag for a gain that the receiver has set."""
    command.add_argument(
        "--y-gain",
        type=float,
        metavar="G",
        help="the receiver's gain from y to the input word (default: the best)",
    )


def add_layout(command: argparse.ArgumentParser, *, noise: bool = False, samples: bool = False) -> None:
    """The flags that name a file's variables and their axes: H's, and if asked the `noise`'s and the `samples`'."""
    group = command.add_argument_group("reading the file (.npz, .npy, .mat or HDF5)")
    group.add_argument("--h-name", metavar="NAME", help="the variable with the channels (default: H)")
    group.add_argument(
        "--h-axes",
        metavar="ORDER",
        help="its axes: B channels, M receive, N transmit, IQ or QI parts; like MNB, BMNIQ, or Sionna's BBMNNBB",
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


def add_geometry(command: argparse.ArgumentParser) -> None:
    """The flags that describe a terahertz link's arrays and air."""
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
        (
            "rotation",
            "2deg,0,0.5deg",
            "of the receive array about x and y, which tilt it, and z, which rolls it",
        ),
        ("misplacement", "0.2mm", "of each subarray: rms, along each axis"),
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


def _add_uplink(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("interferers and frequency offsets")
    group.add_argument("--interferers", type=int, metavar="N", help="each with a Rayleigh channel")
    for flag, example, text in [
        ("interference", "15dB", "each one's power at an antenna, over the noise"),
        ("covariance-samples", "K", "from which their covariance is estimated, or exact (the default)"),
        ("frequency-offset", "200Hz", "each layer's is drawn within ± this; or list one for each layer"),
        ("symbol-time", "35.7us", "between a channel's vectors (default: 35.7us, as 5G has at 30 kHz)"),
    ]:
        group.add_argument(f"--{flag}", metavar=example, help=text)


def add_radios(command: argparse.ArgumentParser) -> None:
    """The flags that put real radios at both ends of a wideband link, and say how wrong its estimate is."""
    group = command.add_argument_group("real radios (with any but the last, the link sends OFDM frames)")
    for flag, example, text in [
        ("gain-error", "0.5dB", "of each radio, rms"),
        ("echo", "-20dB", "in each radio, after 1 to 3 samples"),
        ("scatter", "-30dB", "in all, at 2 and 5 samples"),
        ("linewidth", "50kHz", "of the oscillator that each end's antennas share"),
        ("carrier-offset", "0.5MHz", "of that oscillator; those of the two ends add"),
        ("antenna-linewidth", "3kHz", "of each antenna, on top of that"),
        ("antenna-offset", "50kHz", "each antenna's is drawn within ± this"),
        ("pilot-tones", "0,32", "those with a pilot on every layer, or none (default: 0)"),
    ]:
        group.add_argument(f"--{flag}", metavar=example, help=text)
    group.add_argument("--skew", type=float, metavar="SAMPLES", help="each radio's is drawn within ± this")
    group.add_argument("--prefix", type=int, metavar="SAMPLES", help="the cyclic prefix (default: 8)")
    group.add_argument(
        "--training", type=int, metavar="N", help="OFDM symbols of pilots that start a frame (default: 0)"
    )
    group.add_argument(
        "--known-phases", action="store_true", help="the estimate of H has the phases of the frame's start"
    )
    group.add_argument(
        "--channel-error", metavar="-30dB", help="the power of that estimate's error, over H's"
    )


def add_tracking(command: argparse.ArgumentParser) -> None:
    """The flags of a receiver that follows the oscillators."""
    command.add_argument(
        "--tracking",
        metavar="MODE",
        help="whose phases dft and mmse follow: off, layers, or both layers and antennas (default: the design's)",
    )
    command.add_argument(
        "--loop-gain", type=int, metavar="N", help="of the tracking loops, as in the core's register"
    )


def add_scenario(
    command: argparse.ArgumentParser,
    detector: str = DETECTORS,
    snr: str = "like 26, 20,25,30 or 10:2:30",
    channel: str = CHANNELS,
) -> None:
    """The flags that describe a link and its channel. `detector`, `snr` and `channel` are those flags' help."""
    command.add_argument("--design", help=f"{DESIGN} (default: word lengths derived from the link)")
    command.add_argument("--size", metavar="MxN", help="receive by transmit antennas (default: 4x4)")
    add_signal(command)
    command.add_argument("--channel", help=channel)
    command.add_argument(
        "--normalise", "--normalize", action="store_true", help="give a file's channels equal power"
    )
    command.add_argument("--correlation", type=float, metavar="RHO", help="between neighbours, for kronecker")
    command.add_argument("--detector", metavar="A,B,…", help=detector)
    command.add_argument("--snr", metavar="DB", help=snr)
    command.add_argument("--snr-axis", help="receive (the default) or transmit")
    command.add_argument(
        "--block-length",
        type=int,
        metavar="J",
        help="vectors a channel (default: 16), or a frame's OFDM symbols with data",
    )
    command.add_argument("--at-ber", type=float, metavar="BER", help="where loss is measured (default: 1e-3)")
    command.add_argument(
        "--at-rate", type=float, metavar="R", help="or where the LLRs' achievable rate is R bits a bit"
    )
    command.add_argument("--seed", type=int, help="(default: 1)")
    add_workers(command)
    add_geometry(command)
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
    _add_uplink(command)
    add_radios(command)
    add_tracking(command)
    add_layout(command)
