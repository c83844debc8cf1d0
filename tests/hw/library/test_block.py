import pytest
from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from thzdet_golden import ThzdetError
from thzdet_hw.export.verilog import modules
from thzdet_hw.library.block import Block


class Adder(Block):
    has_reset = False

    def __init__(self, module, constant, unused=None):
        self.constant = constant
        super().__init__(module, {"a": In(4), "total": Out(5)})

    def build(self):
        m = Module()
        m.d.sync += self.total.eq(self.a + self.constant)
        return m


class Holder(Block):
    def __init__(self, *inside):
        self.inside = inside
        super().__init__("holder", {"a": In(4), "total": Out(8)})

    def build(self):
        m = Module()
        m.submodules += self.inside
        m.d.comb += [
            self.total.eq(sum(each.total for each in self.inside)),
            *(each.a.eq(self.a) for each in self.inside),
        ]
        return m


def test_blocks_that_share_a_name_must_be_the_same_hardware():
    assert len(modules(Holder(Adder("adder", 1), Adder("adder", 1, unused=7), Adder("other", 2)))) == 3
    with pytest.raises(ThzdetError, match="two different blocks have the module name 'adder'"):
        modules(Holder(Adder("adder", 1), Adder("adder", 2)))
