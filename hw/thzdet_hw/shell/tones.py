"""Coefficients for each tone, which a host loads a group of tones at a time.

The host writes a group's tables, and then its number to STORE. Each table goes to its place at the pace at which a beat
reads them, so a beat sees all of a group's old coefficients or all of its new ones, and traffic never stops. Only one
group is held twice, where two banks would hold them all twice.
"""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from thzdet_golden.common.band import GROUP

from ..common.tables import WORD_BITS, WORD_BYTES, Register
from ..library.block import Block
from ..library.counting import count
from ..library.wires import attach, by_one_hot, flop, named, pulse_line
from .datapath import datapath
from .family import CoreFormats
from .registers import Registers

_WIDEST_STORE = 256  # bits. Wider tables are cut into several, which synthesis then maps once.


class ToneStore(Block):
    """Some bits of a table, for each beat of an OFDM symbol, in flip-flops.

    In:   write  a bit for each row, which then takes one of the words of new
          key    the beat. Several may share a row.
    Out:  word   its row, a cycle later
    """

    has_reset = False

    def __init__(self, beats: int, rows: int, sources: int, bits: int) -> None:
        self.share = beats // rows
        members = {"write": In(rows), "new": In(sources * bits), "key": In(range(beats)), "word": Out(bits)}
        super().__init__(f"tone_store_{rows}x{bits}" + f"_from{sources}" * (sources > 1), members)

    def build(self) -> Module:
        m = Module()
        bits = len(self.word)
        sources = [self.new[start : start + bits] for start in range(0, len(self.new), bits)]
        rows = [
            flop(m, f"row{k}", sources[k % len(sources)], enable=write) for k, write in enumerate(self.write)
        ]
        row = self.key[(self.share - 1).bit_length() :]
        picks = named(m, "picks", Cat(row == k for k in range(len(rows))))
        m.d.comb += self.word.eq(flop(m, "read", by_one_hot(picks, rows) if len(rows) > 1 else rows[0]))
        return m


class ToneRegisters(Registers):
    """The registers of a core with tones, and its coefficients.

    In:   PORT_key  for each port of the datapath, the beat that reads it
    Out:  PORT      that port's coefficients, a cycle after its key
    """

    def __init__(self, formats: CoreFormats) -> None:
        self.reads = datapath(formats).summary
        members: dict[str, Member] = {}
        for name, port in self.reads.items():
            members |= {f"{name}_key": In(formats.key), name: Out(port.layout)}
        super().__init__(formats, members)

    def build(self) -> Module:
        m = Module()
        bus = self.bus
        tables = {name: each for name, each in self.map.items() if each.banked}
        store = self.map["store"]
        groups = self.formats.core.tones // GROUP
        write = self._write(m, self._writing(store) & (bus.write_data >= groups))

        storing = named(m, "storing", write & self._writing(store))
        group = flop(m, "group", bus.write_data[: store.bits], enable=storing)
        since = pulse_line(m, "since_store", storing, max(port.cycles[0] for port in self.reads.values()))
        busy = Signal()
        m.d.sync += busy.eq(storing | busy & ~since[-1])
        m.d.comb += bus.write_ready.eq(~(busy & self._writing(store, *tables.values())))

        written = {name: self._written(m, each, write) for name, each in tables.items()}
        for name, port in self.reads.items():
            strobes = named(
                m, f"{name}_strobes", Cat(since[port.cycles[0]] & (group == k) for k in range(groups))
            )
            for field, layout in port.layout:
                words = self._stored(m, name, tables[field], written[field], strobes, layout.shape.length)
                m.d.comb += Value.cast(getattr(self, name)[field]).eq(words)

        beats = Signal(WORD_BITS)
        count(m, beats, self.accept)
        self._read(m, write, {"beats": beats, "status": busy}, {}, [])
        return m

    def _written(self, m: Module, table: Register, write: Value) -> Value:
        """One group's words of a table, as the host has written them. A write's word stays a cycle longer."""
        bus = self.bus
        writing = flop(m, f"write_{table.name}", write & self._writing(table))
        low = (table.count - 1).bit_length()
        first = table.address // WORD_BYTES
        words = [
            flop(
                m,
                f"{table.name}{k}",
                bus.write_data[: table.bits],
                enable=writing & (bus.write_address[:low] == (first + k) % (1 << low)),
            )
            for k in range(table.count)
        ]
        return named(m, f"new_{table.name}", Cat(words))

    def _stored(
        self, m: Module, port: str, table: Register, new: Value, strobes: Value, copies: int
    ) -> Value:
        """A table's words for a beat: `copies` of them, for its first lanes, or for its groups if they share it."""
        core = self.formats.core
        by_tone = "tone" in table.axes
        size = len(new) // GROUP if by_tone else len(new)
        words = []
        for copy in range(copies):
            if by_tone:
                tones: Sequence[int] = range(copy, core.tones, core.lanes)
            else:
                tones = range(copy * GROUP, core.tones, max(core.lanes, GROUP))
            starts = list(dict.fromkeys(tone % GROUP * size for tone in tones))
            for low in range(0, size, _WIDEST_STORE):
                bits = min(size - low, _WIDEST_STORE)
                store = attach(
                    m,
                    f"{port}_{table.name}{copy}_{low}",
                    ToneStore(core.tones // core.lanes, len(tones), len(starts), bits),
                    write=Cat(strobes[tone // GROUP] for tone in tones),
                    new=Cat(new[start + low :][:bits] for start in starts),
                    key=getattr(self, f"{port}_key"),
                )
                words.append(store.word)
        return Cat(words)
