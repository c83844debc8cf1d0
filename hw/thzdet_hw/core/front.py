"""The equaliser, scheduled over folds and lanes."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib.wiring import In, Out

from ..arithmetic import magnitude
from ..block import Block
from ..blocks.nulling import Equaliser, column_folds
from ..formats import Formats, array
from ..pipeline import Pipeline, choose, parts
from .folding import count_phases, gather, split
from .registers import bank_layouts


class Front(Block):
    """Equalises a beat, over several cycles in a folded core. `y` and the bank stay put for that long."""

    def __init__(self, formats: Formats) -> None:
        self.formats, lanes = formats, formats.core.lanes
        super().__init__(
            "front",
            {
                "start": In(1),
                "y": In(array(formats.y, lanes, formats.rx)),
                "bank": In(bank_layouts(formats)[0]),
                "z": Out(array(formats.sum, lanes, formats.tx)),
                "flags": Out(array(formats.flags, lanes)),
            },
        )

    def build(self) -> Module:
        p, formats = Pipeline(), self.formats
        row_folds, folds = formats.core.root_folds, column_folds(formats)
        row, column, running = count_phases(p, "fold", self.start, row_folds, folds)
        selection = int(row_folds * folds > 1)

        def selected(name: str, options: list[Any], index: Any, shape: Any) -> Any:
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
        for lane, samples in enumerate(p.rows("samples", self.y)):
            y = selected(f"y{lane}", split([*map(parts, samples)], folds), column, formats.y)
            equaliser = p.add(f"equaliser{lane}", Equaliser(formats), y=y, **shared)
            p.drive(self.z[lane], gather(p, f"z{lane}_", list(equaliser.z), equaliser.out_valid, row_folds))
            over = gather(p, f"over{lane}_", [equaliser.saturated], equaliser.out_valid, row_folds)
            full_scale = Cat(magnitude(part).all() for sample in samples for part in parts(sample)).any()
            cycles = selection + Equaliser.cycles(formats) + row_folds * folds - 1
            p.drive(self.flags[lane].y, p.delay(f"full_scale{lane}", full_scale, cycles))
            p.drive(self.flags[lane].z, Cat(over).any())
        return p.m
