"""The equaliser, scheduled over folds and lanes."""

from amaranth.hdl import Cat, Module, ShapeLike, Signal, Value
from amaranth.lib.wiring import In, Out

from ..blocks.equaliser import Equaliser, column_folds
from ..formats import Formats, array
from ..library.arithmetic import magnitude
from ..library.block import Block
from ..library.folding import count_phases, gather, split
from ..library.pipeline import Pipeline, choose, parts
from .tables import Port, equaliser_tables, layout_of


class Front(Block):
    """Equalises a beat, over several cycles in a folded core. `y` and the bank stay put for that long."""

    def __init__(self, formats: Formats) -> None:
        self.formats, lanes = formats, formats.core.lanes
        self.latency, self.needs = self.cycles(formats), self.folds(formats)
        super().__init__(
            "front",
            {
                "start": In(1),
                "y": In(array(formats.y, lanes, formats.rx)),
                "bank": In(self.port(formats).layout),
                "z": Out(array(formats.sum, lanes, formats.tx)),
                "flags": Out(array(formats.flags, lanes)),
            },
        )

    @staticmethod
    def folds(formats: Formats) -> int:
        return formats.core.root_folds * column_folds(formats)

    @staticmethod
    def cycles(formats: Formats) -> int:
        folds = Front.folds(formats)
        return (folds > 1) + Equaliser.cycles(formats) + folds - 1

    @staticmethod
    def port(formats: Formats) -> Port:
        """A beat's key is registered, and then read with."""
        return Port(layout_of(equaliser_tables(formats, "", "")), range(2, 2 + Front.folds(formats)))

    def build(self) -> Module:
        p, formats = Pipeline(), self.formats
        row_folds, folds = formats.core.root_folds, column_folds(formats)
        row, column, running = count_phases(p, "fold", self.start, row_folds, folds)
        selection = int(row_folds * folds > 1)

        def selected(name: str, options: list[list], index: Value, shape: ShapeLike) -> Signal:
            signal = Signal(array(shape, len(options[0])), name=name)
            p.drive(signal, choose(index, options))
            return p.delay(name, signal, selection)

        f = choose(row, split([[*map(parts, each)] for each in p.rows("stored_f", self.bank.f)], row_folds))
        shared = {
            "valid": p.valid("summed", running & (column == folds - 1), selection)[-1],
            "first": p.delay("first", column == 0, selection),
            "f": [selected(f"f{k}", split(each, folds), column, formats.f) for k, each in enumerate(f)],
            "exponent": selected("exponent", split(self.bank.exponent, row_folds), row, formats.exponent),
        }
        lanes = p.rows("samples", self.y)
        y = [
            selected(f"y{k}", split([*map(parts, each)], folds), column, formats.y)
            for k, each in enumerate(lanes)
        ]
        equaliser = p.add("equaliser", Equaliser(formats), y=y, **shared)
        for lane, (samples, z) in enumerate(zip(lanes, p.rows("z", equaliser.z), strict=True)):
            p.drive(self.z[lane], gather(p, f"z{lane}_", list(z), equaliser.out_valid, row_folds))
            over = gather(p, f"over{lane}_", [equaliser.saturated[lane]], equaliser.out_valid, row_folds)
            full_scale = Cat(magnitude(part).all() for sample in samples for part in parts(sample)).any()
            p.drive(self.flags[lane].y, p.delay(f"full_scale{lane}", full_scale, self.latency))
            p.drive(self.flags[lane][formats.equalised], Cat(over).any())
        return p.m
