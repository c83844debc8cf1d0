"""One *pass*: nulling and search for one stream, scheduled over folds and lanes."""

from dataclasses import dataclass
from typing import Any

from thzdet_golden.families.punctured.declaration import Mode

from ....common.front import flags_of
from ....common.tables import group_layout
from ....library import (
    Complex,
    Outputs,
    Ports,
    Staged,
    any_of,
    array,
    cat,
    choose,
    chunks,
    constant,
    count_phases,
    gather,
    mux,
    overflows,
    pack,
    pipeline,
    register,
    round_shift,
    saturate,
    wire,
)
from ....library.staging import map_leaves
from ..formats import Formats
from .nulling import nulling
from .pcd import pcd
from .slicer import slicer
from .ssd import ssd


def _rotated(formats: Formats, by_antenna: Any, root_phase: Staged) -> list[Any]:
    """Values by antenna, turned so that the roots which are searched in this phase come first."""
    values = [*by_antenna]
    turns = [
        values[first:] + values[:first]
        for first in range(0, formats.core.root_folds * formats.roots, formats.roots)
    ]
    return choose(root_phase, turns)


def _by_root(formats: Formats, rotated: list[Any]) -> list[list[Any]]:
    """For each root of this phase, those values in the order of its layers."""
    if not formats.core.every_root:
        return [rotated]
    return [rotated[root + 1 :] + rotated[: root + 1] for root in range(formats.roots)]


@dataclass(frozen=True, eq=False)
class _Settings:
    """What all lanes have in common in one phase of a pass."""

    bank: Staged
    stream: Staged
    root_phase: Staged
    candidate_phase: Staged
    every_root: Staged
    """Whether the mode is SSD or ASSD."""

    def of_stream(self, name: str) -> Staged:
        """This stream's entry of a table."""
        return choose(self.stream, self.bank[name])


def _used_layers(formats: Formats, settings: _Settings) -> list[list[Staged]]:
    """For each root of this phase and each of its layers, whether the stream and the mode use it."""
    antennas = wire(_rotated(formats, settings.of_stream("antennas"), settings.root_phase))
    last_phase = settings.root_phase == formats.core.root_folds - 1
    used = []
    for root, layers in enumerate(_by_root(formats, antennas)):
        serves_every_mode = last_phase if root == formats.roots - 1 else 0
        searched = layers[-1] & (settings.every_root | serves_every_mode)
        used.append([each & searched for each in layers])
    return wire(used)


def _factors(formats: Formats, settings: _Settings) -> dict[str, list[Staged]]:
    """By table and root, the coefficients for this phase and stream. What is not used is 0, and adds no distance."""
    used = _used_layers(formats, settings)
    shift = register(settings.of_stream("shift")) if formats.streams > 1 else None

    def adjusted(value: Staged, keep: Staged) -> Staged:
        if shift is not None:
            coarse = register(round_shift(register(value, name="stored"), shift), value.shape)
            value = register(
                coarse if value.signed else coarse | (coarse == 0), name="nonzero"
            )  # d is at least a step
        return register(mux(keep, value, 0), value.shape, name="kept")

    factors = {}
    for name in ["d", "b", *(["own", "g", "alpha"] if formats.augmented else [])]:
        rows = choose(settings.root_phase, chunks(settings.bank[name], formats.core.root_folds))
        packed = []
        for row, layers in zip(rows, used, strict=True):
            keeps = [layers[-1]] * len(row) if name == "alpha" else layers
            entries = [
                map_leaves(lambda _, part, keep=keep: adjusted(part, keep), entry)
                for entry, keep in zip(row, keeps, strict=False)
            ]
            packed.append(pack(row.shape, entries))
        factors[name] = wire(packed, name=f"root_{name}")
    return factors


def _on_streams_grid(total: Complex, gain: Staged, frac: int) -> Complex:
    """``total · gain``, rounded to `frac` fraction bits. The gain is cut in two, to suit the multipliers."""
    total = register(total)
    half = gain.width // 2
    low = register(total * gain[:half].with_frac(gain.frac))
    high = register(total * gain[half:].with_frac(gain.frac - half))
    return register((low + high).each(lambda part: (part + 2.0 ** -(frac + 1)).floor(frac)), name="rescaled")


def _search(
    formats: Formats, settings: _Settings, nulled: list[Outputs], priors: Staged, **factors: Any
) -> Outputs:
    """The outputs of the core's search block, for one lane. `factors` has d, b and skip, by root."""
    core = formats.core
    by_root = {"y": [each.y for each in nulled], **factors}
    options = {
        "phase": settings.candidate_phase,
        "sliced": wire(settings.bank.mode == Mode.PNC, name="sliced"),
        "llr_gain": settings.of_stream("llr_gain") if formats.llr_gain.width else 0,
    }
    if core.every_root:
        heard = [mux(settings.every_root, each, 0) for each in priors]
        prior = _by_root(formats, wire(_rotated(formats, heard, settings.root_phase)))
        return ssd(formats)(bias=[each.bias for each in nulled], prior=prior, **by_root, **options)
    inputs = {name: each[0] for name, each in by_root.items()}
    return pcd(formats)(**inputs, **options) if "pcd" in core.detectors else slicer(formats)(**inputs)


def _decisions(formats: Formats, settings: _Settings, found: Outputs, strobe: Staged) -> list[Staged]:
    """By antenna, each label with its LLRs above it, in the last phase."""
    if formats.core.detectors[-1] == "pcd":
        return [*found.labels]
    decisions = [cat(label, llrs) for label, llrs in zip(found.labels, found.llrs, strict=True)]
    if not formats.core.every_root:
        return decisions
    decisions = gather(decisions, strobe, formats.core.root_folds)
    return mux(settings.every_root, decisions, [*found.vector]) if found.vector.width else decisions


@pipeline
def stream_pass(io: Ports, formats: Formats) -> None:
    """Detects one stream. A folded core takes several phases: shares of the roots, and within those of the candidates.

    In:   stream     which one
          total      by lane and antenna, the equalised samples without the stronger streams
          priors     by lane, the a-priori LLRs
          bank       the coefficients
    Out:  decisions  by lane and antenna; 0 on an antenna that the stream does not use
          flags      by lane, what saturated
    """
    io.name = "pass"
    core = formats.core
    z_part = formats.z.part
    root_phase, candidate_phase = count_phases(io, core.root_folds, core.candidate_folds)
    stream = io.input("stream", range(formats.streams))
    total = io.input("total", array(formats.sum, core.lanes, formats.tx))
    priors = io.input("priors", array(formats.priors, core.lanes))
    bank = io.input("bank", group_layout(formats, "search"))

    settings = _Settings(
        bank, stream, root_phase, candidate_phase, wire(bank.mode >= Mode.SSD, name="every_root")
    )
    factors = _factors(formats, settings)
    for_nulling = {name: factors[name] for name in ["d", "b", "g", "alpha"] if name in factors}
    for_nulling["d"] = factors.get("own", factors["d"])
    skips = bank.skip if formats.skip.width else [constant(0)] * formats.tx
    skip = _by_root(formats, wire(_rotated(formats, skips, root_phase)))
    gain = register(settings.of_stream("gain")) if formats.streams > 1 else None
    antennas = wire(settings.of_stream("antennas"))
    root_done = wire(candidate_phase == core.candidate_folds - 1)

    def in_any_phase(flag: Staged) -> Staged:
        return any_of(gather([flag], root_done, core.root_folds)) if flag.width else flag

    decisions, flags = [], []
    for samples, lane_priors in zip(total, priors, strict=True):
        exact = _rotated(formats, samples, root_phase)
        if gain is not None:
            exact = [_on_streams_grid(each, gain, z_part.frac) for each in exact]
        z = register([saturate(each, z_part.width) for each in exact])
        nulled = [
            nulling(formats)(
                z=layers, skip=skip[root][-1], **{name: x[root] for name, x in for_nulling.items()}
            )
            for root, layers in enumerate(_by_root(formats, z))
        ]
        found = _search(formats, settings, nulled, lane_priors, d=factors["d"], b=factors["b"], skip=skip)
        by_antenna = _decisions(formats, settings, found, root_done)
        decisions.append([mux(used, each, 0) for used, each in zip(antennas, by_antenna, strict=True)])
        flags.append(
            flags_of(
                formats,
                z=any_of(overflows(each, z_part.width) for each in exact),
                ybar=in_any_phase(any_of(each.saturated for each in nulled)),
                distance=in_any_phase(found.saturated) if core.count_distance else constant(0),
            )
        )
    io.output("decisions", decisions, array(formats.decision, core.lanes, formats.tx))
    io.output("flags", flags, array(formats.flags, core.lanes))
