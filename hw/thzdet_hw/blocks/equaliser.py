"""``z = F y``: with multipliers for an FPGA, and `recoded` for standard cells."""

import math
import operator

from amaranth.hdl import Cat, Module, Mux, Shape, ShapeLike, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ..formats import Formats, array, complex_of
from ..library.arithmetic import reaches, round_shift, saturate
from ..library.block import WIDEST, Block
from ..library.pipeline import Complex, pairwise, tree_latency
from ..library.stages import Staged, Stages
from . import recoded
from .products import SUM_LEVELS, sum_of_products

_RELAYED = 16  # lanes that one copy of the coefficients' registers feeds


def column_folds(formats: Formats) -> int:
    """A folded core has cycles to spare, so a row of F is summed over this many."""
    return math.gcd(formats.rx, formats.core.candidate_folds)


def _columns(formats: Formats) -> int:
    return formats.rx // column_folds(formats)


def _coefficients(formats: Formats) -> dict[str, tuple[ShapeLike, int]]:
    """What a `Row` takes besides samples, and at which of its stages."""
    columns, summed = _columns(formats), Row.summing(formats)
    common = {
        "first": (int(column_folds(formats) > 1), summed),
        "shift": (range(formats.words.max_exponent + 1), summed + 1),
    }
    if not formats.recoded:
        return common | {"f": (array(formats.f, columns), 0)}
    return common | {
        "f": (array(recoded.digits_of(formats), columns), 0),
        "offset": (complex_of(recoded.total_bits(formats)), summed - 1 + Row.direct(formats)),
    }


class Row(Block):
    """One row of the equaliser: the sum of f·y, shifted by its exponent, rounded and saturated.

    With column folds, the sum runs over successive cycles, and `first` starts it.
    """

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats, self.latency, inputs = formats, self.cycles(formats), _coefficients(formats)
        self.arrivals = {name: stage for name, (_, stage) in inputs.items()}
        members = {
            "y": In(array(recoded.multiples_of(formats) if formats.recoded else formats.y, _columns(formats)))
        }
        members |= {name: In(shape) for name, (shape, _) in inputs.items()}
        super().__init__("row", members | {"z": Out(formats.sum), "saturated": Out(1)})

    @staticmethod
    def direct(formats: Formats) -> bool:
        """Whether the recoded sum's last register already has the total."""
        return formats.recoded and column_folds(formats) == 1

    @staticmethod
    def summing(formats: Formats) -> int:
        """Until the stage that registers the total."""
        if formats.recoded:
            return recoded.sum_cycles(formats, _columns(formats)) - Row.direct(formats)
        return 2 + tree_latency(_columns(formats), SUM_LEVELS)

    @staticmethod
    def cycles(formats: Formats) -> int:
        return Row.summing(formats) + 3

    def _total(self, p: Stages) -> Complex:
        if self.formats.recoded:
            offset = p.given("offset", self.offset, self.arrivals["offset"])
            terms = recoded.sums(p, self.formats, p.given("f", self.f), p.given("y", self.y), offset).value
            if self.direct(self.formats):
                return terms
        else:
            k = sum_of_products(p, self.f, self.y)
            terms = k[0] - k[1], k[0] + k[2]
        shape = signed(recoded.total_bits(self.formats))
        total = Complex(*(Signal(shape, name=f"total_{part}", reset_less=True) for part in Complex._fields))
        for register, term in zip(total, terms, strict=True):
            p.m.d.sync += register.eq(term + Mux(self.first, 0, register) if len(self.first) else term)
        return total

    def build(self) -> Module:
        p, words = Stages(), self.formats.words
        least = words.f_shift - words.max_exponent  # the shift that all exponents share is wiring
        twice = p.register(
            "twice", Complex(*(part.shift_right(least - 1) >> self.shift for part in self._total(p)))
        )
        z, over = saturate(
            p, "z", Complex(*(round_shift(part, 1) for part in twice)), self.formats.sum.size // 2
        )
        p.drive(self.z, p.register("rounded", z))
        p.drive(self.saturated, p.register("over", over))
        return p.m


class Lane(Block):
    """Rows of the equaliser, for one vector's samples."""

    has_reset = False

    def __init__(self, formats: Formats) -> None:
        self.formats, self.latency, rows = formats, self.cycles(formats), self.rows(formats)
        inputs, lead = _coefficients(formats), 2 * formats.recoded
        self.arrivals = {name: lead + stage for name, (_, stage) in inputs.items()}
        members = {name: In(array(shape, rows)) for name, (shape, _) in inputs.items()}
        members |= {
            "y": In(array(formats.y, _columns(formats))),
            "z": Out(array(formats.sum, rows)),
            "saturated": Out(1),
        }
        super().__init__("lane", members)

    @staticmethod
    def rows(formats: Formats) -> int:
        """All of them, unless their coefficients are too many for one module."""
        whole, room = formats.tx // formats.core.root_folds, WIDEST - _columns(formats) * formats.y.size
        bits = sum(Shape.cast(shape).width for shape, _ in _coefficients(formats).values())
        return max(rows for rows in range(1, whole + 1) if whole % rows == 0 and rows * bits <= room)

    @staticmethod
    def cycles(formats: Formats) -> int:
        return 2 * formats.recoded + Row.cycles(formats)

    def build(self) -> Module:
        p, y = Stages(), self.y
        if self.formats.recoded:
            y = Cat(
                recoded.multiples(p, f"y{m}", p.given("y", each)).value
                for m, each in enumerate(p.rows("y", y))
            )
        rows = [
            p.add(
                f"row{n}", Row(self.formats), y=y, **{name: getattr(self, name)[n] for name in self.arrivals}
            )
            for n in range(len(self.z))
        ]
        p.drive(self.z, [row.z for row in rows])
        p.drive(self.saturated, Cat(row.saturated for row in rows).any())
        return p.m


class Relay(Block):
    """A register of its own, which synthesis must not merge with its copies."""

    has_reset, latency = False, 1

    def __init__(self, bits: int) -> None:
        super().__init__(f"relay_{bits}", {"source": In(bits), "copy": Out(bits)})

    def build(self) -> Module:
        p = Stages()
        p.drive(self.copy, p.register("held", self.source))
        return p.m


class Equaliser(Block):
    """``z = F y`` in every lane, for all rows of F or, in a folded core, for a share of them."""

    def __init__(self, formats: Formats) -> None:
        self.formats, self.latency, lanes = formats, self.cycles(formats), formats.core.lanes
        rows, columns = formats.tx // formats.core.root_folds, _columns(formats)
        super().__init__(
            "equaliser",
            {
                "valid": In(1),
                "first": In(int(column_folds(formats) > 1)),
                "y": In(array(formats.y, lanes, columns)),
                "f": In(array(formats.f, rows, columns)),
                "exponent": In(array(formats.exponent, rows)),
                "out_valid": Out(1),
                "z": Out(array(formats.sum, lanes, rows)),
                "saturated": Out(array(1, lanes)),
            },
        )

    @staticmethod
    def cycles(formats: Formats) -> int:
        return Lane.cycles(formats) + (formats.core.lanes > _RELAYED)

    def _shared(self, p: Stages) -> dict[str, list[Staged]]:
        """By row, what all lanes have in common."""
        top, rows = self.formats.words.max_exponent, p.rows("f", self.f)

        def shift(exponent: Value) -> Value:
            return Mux(exponent > top, 0, top - exponent) if reaches(exponent, top + 1) else top - exponent

        shared = {
            "first": [p.given("first", self.first)] * len(rows),
            "shift": [
                p.step(f"shift{n}", shift, p.given("exponent", each), shape=range(top + 1))
                for n, each in enumerate(self.exponent)
            ],
        }
        if not self.formats.recoded:
            return shared | {"f": [p.given(f"f{n}", row) for n, row in enumerate(rows)]}
        made = [
            p.add(f"weights{n}", recoded.Weights(self.formats, len(row)), f=row) for n, row in enumerate(rows)
        ]
        late = recoded.Weights.latency + _coefficients(self.formats)["offset"][1]
        return shared | {
            "f": [p.given(f"digits{n}", each.digits, each.latency) for n, each in enumerate(made)],
            "offset": [p.given(f"offset{n}", each.offset, late) for n, each in enumerate(made)],
        }

    def build(self) -> Module:
        p, relayed = Stages(self.valid), self.formats.core.lanes > _RELAYED
        shared = self._shared(p)
        near, rows = {**shared}, Lane.rows(self.formats)
        for lane, y in enumerate(p.rows("y", self.y)):
            if relayed and lane % _RELAYED == 0:
                for name in sorted(shared.keys() & {"f", "offset"}):
                    near[name] = [
                        p.call(f"relay_{name}{lane}_{n}", Relay(len(Value.cast(x.value))), source=x)["copy"]
                        for n, x in enumerate(shared[name])
                    ]
            samples = p.given(f"y{lane}", y)
            found = [
                p.call(
                    f"lane{lane}" + f"_{first}" * (first > 0),
                    Lane(self.formats),
                    y=samples,
                    **{name: each[first : first + rows] for name, each in near.items()},
                )
                for first in range(0, len(near["f"]), rows)
            ]
            z, over = (p.at([each[port] for each in found], self.latency) for port in ("z", "saturated"))
            p.drive(self.z[lane], Cat(z))
            p.drive(self.saturated[lane], pairwise(operator.or_, over))
        p.drive(self.out_valid, p.pulse(self.latency))
        return p.m
