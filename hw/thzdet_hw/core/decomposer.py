# amaranth: UnusedElaboratable=no
"""The family's decomposition as a block, with the tables that the shell adds."""

from functools import lru_cache

from amaranth.hdl import Cat

from thzdet_golden import Design

from ..families import family_of
from ..formats import Formats
from ..library.circuit import Circuit
from ..library.pipeline import flat
from ..library.stages import Operand, Staged, Stages, earliest
from .tables import Register, table


def shell_tables(formats: Formats) -> list[Register]:
    return [
        table(
            "layers", "How many the channel has. 0 in a slot that was never written.", formats.tx.bit_length()
        ),
        table("singular", "The flag.", 1),
        table(
            "orders", "The bits that each antenna skips on an axis.", formats.skip.width, antenna=formats.tx
        ),
    ]


def slot_tables(formats: Formats) -> list[Register]:
    """All that a slot holds."""
    return [
        each
        for each in [*family_of(formats).registers(formats), *shell_tables(formats)]
        if each.bits * each.count
    ]


def decomposer(formats: Formats) -> Circuit:
    def decompose(p: Stages, channel: Staged) -> dict[str, Operand]:
        """From a channel to the tables of its slot. `start` comes at every interval, with or without a channel."""
        found = family_of(formats).decompose(formats, p, channel) | {
            "layers": channel["layers"],
            "orders": channel["skip"],
        }
        tables, words = slot_tables(formats), dict[str, Operand]()
        end = earliest([found[each.name] for each in tables])
        for each in tables:
            whole = p.wire(
                f"{each.name}_words", Cat(flat(p.at(found[each.name], end))), each.bits * each.count
            )
            words[each.name] = p.given(each.name, whole, end, 1)
        return words

    return Circuit(
        "decomposer",
        decompose,
        {"channel": formats.channel},
        interval=formats.core.channel_cycles,
        needs=1,
        periodic=True,
    )


@lru_cache(maxsize=16)
def decomposer_cycles(design: Design) -> int:
    return decomposer(Formats(design)).latency
