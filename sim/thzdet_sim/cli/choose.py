"""`thzdet choose`: from a link, a target and a throughput to a design file."""

import math
import re
import shlex
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from thzdet_golden import ThzdetError
from thzdet_golden.channels import Radios, Stored
from thzdet_golden.design import FORMAT
from thzdet_golden.families import DETECTORS
from thzdet_golden.inputs.errors import number, positive, warn, whole
from thzdet_golden.inputs.textfile import listed, numbers, read_toml
from thzdet_golden.inputs.units import fraction, quantity

from ..campaign.claims import interference_note
from ..campaign.coverage import coverage_note
from ..campaign.results import target_of
from ..campaign.scenario import Scenario
from ..campaign.sources import SingleUser
from ..choosing import host, report, search
from ..choosing.caveats import caveats
from ..choosing.settings import Settings
from ..choosing.sizing import TARGET, Need
from ..files.atomic import check_writable, write, write_json
from ..progress import progress_bar
from ..report.plots import render
from . import flags

_DEFAULT_MARGIN_DB = 0.5  # as the parser has it


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warn(note)


def _tracking_for(radios: Radios) -> str:
    """The least that follows these radios."""
    if radios.antenna_linewidth or radios.antenna_offset or not radios.known_phases:
        return "both"
    return "layers" if radios.linewidth or radios.carrier_offset else "off"


def _scenario(options: Namespace) -> tuple[Scenario, Settings]:
    """The link, the channel and the target; and what --set asks of every core."""
    if sum(each is not None for each in (options.code_rate, options.at_rate, options.at_ber)) > 1:
        raise ThzdetError("there are two targets; give one code rate, or a BER")
    if options.block_length is not None:
        raise ThzdetError("choose sets the length of its own runs; for your link's, give --vectors-a-channel")
    if options.code_rate is not None:
        options.at_rate = number("--code-rate", fraction("--code-rate", options.code_rate), 0.01, 0.999)
    as_for_ber = Namespace(
        **vars(options) | {"snr": None, "detector": None}
    )  # those mean something else here
    path, changes = flags.scenario_arguments(as_for_ber, options.scenario)
    changes = {name.lower(): table for name, table in changes.items()}
    settings = Settings.of(*(changes.pop(name, {}) for name in ("words", "core", "run")))
    run = settings.run | {"models": "float", "detectors": "mmse", "soft": False, "fit_scale": False}
    if "target_ber" in run:  # which replaces a file's code rate
        run.setdefault("target_rate", None)
    scenario = Scenario.load(path, **changes, run=run)
    if not isinstance(scenario.source, SingleUser) or scenario.run.code:
        raise ThzdetError(
            "choose takes one user's link, and a code rate in place of a code; drop [noma] and code"
        )
    if scenario.source.radios and "tracking" not in settings.run:
        scenario = replace(
            scenario, run=replace(scenario.run, tracking=_tracking_for(scenario.source.radios))
        )
        scenario.tables["run"]["tracking"] = scenario.run.tracking
    _warn(settings.notes)
    _warn(_unused(options, scenario, settings))
    if design := changes.get("design") or _file_with_a_core(path):
        _warn([f"the words and the core of {design} are not used; to keep a word or an option, give --set"])
    return scenario, settings


def _file_with_a_core(path: str | None) -> str | None:
    tables = read_toml(Path(path), FORMAT) if path and Path(path).is_file() else {}
    return path if {"design", "words", "core"} & {name.lower() for name in tables} else None


def _unused(options: Namespace, scenario: Scenario, settings: Settings) -> Iterator[str]:
    """Warnings for the flags that others leave no use for."""
    if options.snr is not None and options.margin != _DEFAULT_MARGIN_DB:
        yield "--margin is not used, since --snr decides which cores are good enough; drop one or the other"
    if scenario.run.target_rate and "target_ber" in settings.run:
        yield "the target BER is not used, since the target is a code rate; drop one or the other"
    if scenario.run.target_rate and settings.core.get("soft") is False:
        yield "--set core.soft=false is not used, since a code rate is measured on LLRs; drop one or the other"
    uplink = scenario.source.uplink
    for option, needed in [("whitening", uplink.interferers), ("phases", uplink.frequency_offset)]:
        if needed and settings.core.get(option) is False:
            yield f"--set core.{option}=false is not used, since the link needs it; see its cost with `thzdet ber`"


def _count(name: str, text: str, least: int) -> int:
    found = numbers(name, text)
    return whole(name, found[0] if len(found) == 1 else text, least, 10**12)


def _latency(text: str, clock: float) -> int:
    """In cycles, from a time or from a count of them."""
    count = re.sub(r"(cycle|clock)s?\s*$", "", text, flags=re.IGNORECASE)
    if not count.strip().lower().endswith(("s", "sec", "second")):
        return _count("--max-latency in cycles", count, 1)
    return math.floor(positive("--max-latency", quantity("--max-latency", text, "time")) * clock + 1e-9)


def _need(options: Namespace, scenario: Scenario, settings: Settings, clock: float) -> Need:
    throughput = positive("--throughput", quantity("--throughput", options.throughput, "throughput"))
    if throughput < 1e3:
        raise ThzdetError(f"--throughput is {options.throughput!r}; give its unit, in bits, like 10Gb/s")
    vectors = options.vectors_a_channel
    latency = options.max_latency
    uplink = scenario.source.uplink
    return Need(
        bits_per_clock=throughput / clock,
        vectors_a_channel=None if vectors is None else _count("--vectors-a-channel", vectors, 1),
        most_latency=None if latency is None else _latency(latency, clock),
        tones=len(scenario.source.frequencies),
        host_pace=clock / number("--host-speed", options.host_speed, 1e-6, 1e6),
        paired=settings.core.get("paired"),
        covariance_beats=uplink.packet_beats(scenario.source.link.rx),
        phases=bool(uplink.frequency_offset),
        tracking=scenario.run.tracking or "off",
    )


def _candidates(options: Namespace, scenario: Scenario) -> list[search.Candidate]:
    names = list(dict.fromkeys(each.lower() for each in listed(options.detector or "")))
    found = search.candidates_for(scenario, [name for name in names if name in DETECTORS])
    if lacking := [name for name in names if name not in (each.detector for each in found)]:
        usual = ", ".join(each.detector for each in search.candidates_for(scenario) if not each.reason)
        raise ThzdetError(
            f"{lacking[0]} has no core for this link and target; these have: {usual}. The trees are K-best"
        )
    return found


def _vectors(options: Namespace, scenario: Scenario) -> int:
    vectors = _count("--vectors", options.vectors, 1) if options.vectors else search.default_vectors(scenario)
    if vectors < (least := search.least_vectors(scenario)):
        raise ThzdetError(
            f"{vectors:,} vectors are too few to find this target; give --vectors {least} or more"
        )
    return vectors


def _target(scenario: Scenario) -> str:
    rate = scenario.run.target_rate
    return f"an ideal code of rate {rate:.3g}" if rate else target_of(scenario.run)[0]


def _terms(scenario: Scenario, need: Need) -> Iterator[str]:
    """What a reader needs to know before the table."""
    source = scenario.source
    axis = source.axis if len(source.link.streams) > 1 else source.axis.replace(" of stream 1", "")
    yield f"SNR is the {axis}, in fixed point"
    yield "All detectors meet the same noise, so their differences are surer than the 95% intervals"
    if isinstance(source.channel, Stored) and len(source.channel.H) > 1:
        yield coverage_note(len(source.channel.H))
    if source.uplink.interferers:
        yield interference_note(source.uplink)
    if need.most_latency is not None:
        yield f"The latency may be up to {need.most_latency:,} cycles"


def _check_output(options: Namespace) -> None:
    if options.output.suffix.lower() != ".toml":
        raise ThzdetError(f"the output is {options.output}; end its name in .toml")
    for source in (options.scenario, options.design):
        check_writable(options.output, sparing=Path(source) if source else None)


def _shortfall(best_db: float, available: float | None) -> str:
    if available is not None and math.isfinite(best_db):
        return f"Nothing meets the need: the best core needs {best_db - available:.1f} dB more than the link has."
    return "Nothing meets the need, for the reasons above."


def run(options: Namespace) -> int:
    """Returns 1 if nothing meets the need."""
    _check_output(options)
    clock = number("--clock in Hz", quantity("--clock", options.clock, "frequency"), 1e3, 1e11)
    margin = number("--margin", options.margin, 0, 100)
    if options.snr and ":" in options.snr:
        raise ThzdetError("--snr is a range; give the one SNR that your link has, or leave it out")
    available = None if options.snr is None else quantity("--snr", options.snr, "level")
    scenario, settings = _scenario(options)
    need = _need(options, scenario, settings, clock)
    candidates = _candidates(options, scenario)
    vectors = _vectors(options, scenario)

    def good_enough(best_db: float) -> float:
        return best_db + margin if available is None else available

    title = f"{scenario.title}: {_target(scenario)}, at {need.bits_per_clock:.4g} bits a clock"
    print(title, *_terms(scenario, need), sep="\n", flush=True)
    with progress_bar(total=2 * len(candidates), unit="step") as bar:

        def progress(step: str) -> None:
            bar.set_description_str(step, refresh=False)
            bar.update()

        effort = {"vectors": vectors, "workers": flags.workers(options)}
        search.try_all(
            scenario, candidates, need, settings, good_enough=good_enough, progress=progress, **effort
        )
    best_db = min(each.db for each in candidates)
    chosen = search.pick(candidates, good_enough(best_db))
    need = host.timed(need, scenario.source.link, chosen.detector) if chosen else need
    print(f"\n{report.listing(candidates, chosen, clock)}\n")
    found = report.as_table(candidates, chosen) | {"scenario": scenario.tables, "need": need._asdict()}
    if not chosen or not chosen.core:
        print(_shortfall(best_db, available), "No design was written.", sep="\n")
        return 1
    rule = f"within {margin:g} dB of the best" if available is None else f"that works at {available:g} dB"
    print(*report.reasons(candidates, chosen, rule), sep="\n")
    design = chosen.core.design
    print(*caveats(scenario.source.link, chosen.core, need, clock), sep="\n")
    _warn(settings.unused_by(design))
    plot = render(report.figure_of(candidates, chosen, good_enough(best_db), title), "png")
    output = options.output
    write(output, design.to_toml())
    write_json(output.with_suffix(".json"), found)
    write(output.with_suffix(".png"), plot)
    print(f"Wrote {output}, and .json and .png beside it")
    print(
        f"Export it with: thzdet verilog {shlex.quote(str(output))} --target {TARGET} --clock {clock / 1e6:g}MHz"
    )
    return 0
