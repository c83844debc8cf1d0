"""Sorts a scenario's settings into those that a choice follows, and those that it has no use for."""

from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

from thzdet_golden import Architecture, Design, WordLengths
from thzdet_golden.inputs.textfile import Table, flag, keys

from ..campaign.settings import Run

_HINTS = ("snr_db", "condition")  # keys of [words] from which lengths are derived
_CHOSEN = (
    "detectors",
    "lanes",
    "root_folds",
    "candidate_folds",
    "slots",
    "channel_cycles",
    "tones",
    "tracking",
)
"""The keys of [core] that are the choice itself."""
_OF_THE_LINK = (
    *("snr_axis", "target_ber", "target_rate", "seed"),
    *("noise_error_db", "channel_error_db", "tone_group", "code", "tracking", "loop_gain"),
)
"""The keys of [run] that describe the link or its target. The others describe a campaign of `thzdet ber`."""
_FLAGS_INSTEAD = {
    "core.detectors": "--detector",
    "core.tones": "--subcarriers",
    "core.tracking": "--tracking",
    "run.detectors": "--detector",
    "run.snr": "--snr",
    "run.vectors": "--vectors",
    "run.block_length": "--vectors-a-channel",
}


class Settings(NamedTuple):
    """The user's own keys of three tables."""

    words: Table
    """Word lengths that every core gets, in place of derived ones."""
    core: Table
    """Options that every core gets."""
    run: Table
    notes: list[str]
    """A warning for each key that was left out of those."""

    @classmethod
    def of(cls, words: Table, core: Table, run: Table) -> "Settings":
        """From the tables as they were typed. A key that does not exist is an error."""
        words = keys("[words]", words, [*_HINTS, *(each.name for each in fields(WordLengths))])
        core = keys("[core]", core, (each.name for each in fields(Architecture)))
        run = keys("[run]", run, (each.name for each in fields(Run)))
        unused = [f"core.{key}" for key in core if key in _CHOSEN]
        unused += [f"run.{key}" for key in run if key not in _OF_THE_LINK]
        core = {key: value for key, value in core.items() if key not in _CHOSEN}
        for key in core.keys() - {"user_bits"}:
            flag(key, core[key])
        run = {key: value for key, value in run.items() if key in _OF_THE_LINK}
        return cls(words, core, run, [_note(name) for name in unused])

    def plain(self, detector: str, soft: bool) -> Architecture:
        """A detector's core before it is sized. It has LLRs if the target is `soft`, or if the user asks for them."""
        options = {key: value for key, value in self.core.items() if key != "paired"}
        options["soft"] = soft or options.get("soft", False)
        options.setdefault("queue_ram", options["soft"])
        return Architecture(detectors=[detector], **options)

    def unused_by(self, design: Design) -> Iterator[str]:
        """A warning for each of the user's word lengths that this core has no word for."""
        for key in self.words:
            if key not in (*_HINTS, "crest_db", *(each.name for each in design.declared.lengths())):
                yield f"--set words.{key} changes nothing: the chosen core has no such word"


def _note(name: str) -> str:
    remedy = f"give {_FLAGS_INSTEAD[name]}" if name in _FLAGS_INSTEAD else "drop it"
    return f"--set {name} is not used, since choose decides that itself; {remedy}"
