from argparse import Namespace

import numpy as np

from thzdet_golden.channels import Terahertz
from thzdet_golden.inputs.errors import ThzdetError, one_of, whole

from ..campaign.channels import parse_channel
from ..files.arrays import check_suffix, save_arrays
from ..files.atomic import check_writable
from ..files.variables import MAX_VALUES
from ..report.text import table
from . import flags

FORMAT = 1


def run(options: Namespace) -> None:
    if options.output:
        check_writable(check_suffix(options.output))
    tables = flags.tables(options, channel={"kind": one_of("kind", options.kind, ["los", "multipath"])})
    if len(tables) > 1:
        raise ThzdetError("this command has only channel keys; write --set channel.KEY=VALUE")
    channel = parse_channel(tables["channel"], None)
    assert isinstance(channel, Terahertz)
    tones = len(channel.frequencies)
    count = whole("--count", options.count, 1, MAX_VALUES // (tones * channel.rx * channel.tx))
    rng = np.random.default_rng(whole("--seed", options.seed, 0, 2**63 - 1))
    H = np.concatenate([channel.draw(rng, min(256, count - start)) for start in range(0, count, 256)])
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
    band = {"frequency": channel.frequencies} if channel.bandwidth else {}
    if band:
        rows.append(
            [
                "tones",
                f"{tones:,}, from {channel.frequencies[0] / 1e9:g} to {channel.frequencies[-1] / 1e9:g} GHz",
            ]
        )
    print(table(rows))
    if options.output:
        save_arrays(options.output, {"format": FORMAT, "H": H, **band})
        print(f"Wrote H {H.shape} to {options.output}")
