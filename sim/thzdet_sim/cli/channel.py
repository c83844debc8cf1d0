"""`thzdet channel`: terahertz channels, or frames between real radios, in a file."""

from argparse import Namespace

import numpy as np

from thzdet_golden.channels import Terahertz
from thzdet_golden.inputs.errors import ThzdetError, one_of, whole
from thzdet_golden.inputs.textfile import Table
from thzdet_golden.spec.constellation import BIT_MAPPING

from ..campaign.channels import parse_channel
from ..campaign.frames import recorded_frames
from ..campaign.scenario import Scenario
from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable
from ..files.variables import MAX_VALUES
from ..report.text import table
from . import flags

FORMAT = 1
_NO_RECEIVER = {"models": "float", "detectors": "mmse", "tracking": "off"}


def run(options: Namespace) -> None:
    if options.output:
        check_writable(check_suffix(options.output))
    path, changes = flags.scenario_arguments(options, options.scenario)
    if options.kind or not path:
        kind = one_of("kind", options.kind or "los", ["los", "multipath"])
        changes["channel"] = {"kind": kind} | changes.get("channel", {})
    scenario = None
    if path or "radios" in changes:
        scenario = Scenario.load(path, **changes | {"run": changes.get("run", {}) | _NO_RECEIVER})
    channel = scenario.source.channel if scenario else parse_channel(changes["channel"], None)
    if not isinstance(channel, Terahertz):
        raise ThzdetError("this scenario has no terahertz channel; give --kind los or --kind multipath")
    if scenario and scenario.source.radios:
        arrays, written = _frames(options, scenario)
    else:
        seed = changes.get("run", {}).pop("seed", scenario.run.seed if scenario else 1)
        if any(values for name, values in changes.items() if name not in ("channel", "design")):
            raise ThzdetError(
                "without radios this command has only channel keys; write --set channel.KEY=VALUE, "
                "or start from the scenario real-radios"
            )
        arrays, written = _channels(channel, options.count, seed)
    print(table(_rows(channel, arrays["true_channel" if "true_channel" in arrays else "H"])))
    if options.output:
        band = {"frequency": channel.frequencies} if channel.bandwidth else {}
        save_arrays(options.output, {"format": FORMAT, **arrays, **band})
        print(f"Wrote {written} to {options.output}")


def _channels(channel: Terahertz, count: int, seed: int) -> tuple[Table, str]:
    """The file's variables, and what they are in words."""
    whole("--count", count, 1, MAX_VALUES // (len(channel.frequencies) * channel.rx * channel.tx))
    rng = np.random.default_rng(whole("--seed", seed, 0, 2**63 - 1))
    H = np.concatenate([channel.draw(rng, min(256, count - start)) for start in range(0, count, 256)])
    return {"H": H}, f"H {H.shape}"


def _frames(options: Namespace, scenario: Scenario) -> tuple[Table, str]:
    """As `_channels`. One frame alone has no axis for the frames."""
    source = scenario.source
    assert source.radios
    if options.snr and len(scenario.run.snr) > 1:
        raise ThzdetError(f"--snr is {options.snr}; a file has one SNR, like 20")
    snr_db = scenario.run.snr[-1]
    vectors = len(source.frequencies) * (source.radios.training + scenario.run.block_length)
    a_vector = max(source.link.rx, source.link.used_bits.size)
    count = whole("--count", options.count, 1, max(MAX_VALUES // (vectors * a_vector), 1))
    arrays = recorded_frames(scenario, snr_db, count)
    if count == 1:
        arrays = {name: values[0] for name, values in arrays.items()}
    shapes = f"H {arrays['H'].shape}, y {arrays['y'].shape}"
    written = f"{shapes}, noise_var for {snr_db:g} dB, pilots, bits and true_channel"
    return arrays | {"noise_var": source.noise_var(snr_db), "bit_mapping": BIT_MAPPING}, written


def _rows(channel: Terahertz, H: np.ndarray) -> list[list[str]]:
    """What to print of a channel, of which H holds draws."""
    tones = len(channel.frequencies)
    H = H.reshape(-1, tones, channel.rx, channel.tx)
    conditions = np.linalg.cond(H[: max(1024 // tones, 1)])
    absorbed = 10 / np.log(10) * channel.absorption.coefficient(channel.frequency) * channel.distance
    rows = [
        ["size", f"{channel.rx}x{channel.tx}"],
        ["spacing", " by ".join(dict.fromkeys(f"{each * 1e3:.4g} mm" for each in channel.spacings))],
        ["path loss", f"{channel.path_loss_db:.2f} dB, of which {absorbed:.3f} dB is absorption"],
        [
            "mean |h|²",
            f"{10 * np.log10(channel.mean_energy / (channel.rx * channel.tx) + 1e-300):.2f} dB, with all gains",
        ],
        [
            "condition number",
            f"{np.median(conditions):.4g}"
            + f" (median; at most {conditions.max():.4g})" * (conditions.size > 1),
        ],
        ["Rayleigh distance", f"{channel.rayleigh_distance:.4g} m"],
    ]
    if channel.bandwidth:
        lowest, highest = channel.frequencies[[0, -1]] / 1e9
        rows.append(["tones", f"{tones:,}, from {lowest:g} to {highest:g} GHz"])
    return rows
