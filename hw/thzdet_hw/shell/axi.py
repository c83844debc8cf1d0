"""AXI4-Stream and AXI4-Lite: their signatures, and the Lite handshake."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..library.block import Block

OKAY = 0
SLVERR = 2
DECERR = 3
READ_CYCLES = 3


def stream(data_bits: int, user_bits: int, slot_bits: int = 0) -> wiring.Signature:
    """An AXI4-Stream port, as its source sees it. It has TUSER and TDEST only if they have bits."""
    members = {"tvalid": Out(1), "tready": In(1), "tdata": Out(data_bits), "tlast": Out(1)}
    optional = {"tuser": user_bits, "tdest": slot_bits}
    return wiring.Signature(members | {name: Out(bits) for name, bits in optional.items() if bits})


def lite(address_bits: int) -> wiring.Signature:
    """An AXI4-Lite port with 32-bit data, as its manager sees it."""
    members: dict[str, wiring.Member] = {}
    for channel, payload in [
        ("aw", {"addr": address_bits, "prot": 3}),
        ("w", {"data": 32, "strb": 4}),
        ("b", {"resp": 2}),
        ("ar", {"addr": address_bits, "prot": 3}),
        ("r", {"data": 32, "resp": 2}),
    ]:
        forward, back = (In, Out) if channel in ("b", "r") else (Out, In)
        members |= {f"{channel}valid": forward(1), f"{channel}ready": back(1)}
        members |= {channel + name: forward(bits) for name, bits in payload.items()}
    return wiring.Signature(members)


def word_bus(address_bits: int) -> wiring.Signature:
    """Word accesses. A write stands until `write_ready`; its address and data stay a cycle longer.

    A read is answered `READ_CYCLES` after it is first addressed.
    """
    return wiring.Signature(
        {
            "write": Out(1),
            "write_ready": In(1),
            "write_address": Out(address_bits - 2),
            "write_data": Out(32),
            "write_response": In(2),
            "read_address": Out(address_bits - 2),
            "read_data": In(32),
            "read_response": In(2),
        }
    )


class LiteBridge(Block):
    """An AXI4-Lite subordinate with registered outputs: a write every two cycles, and a read every six.

    Registers are written whole, so a write without all four strobes gets SLVERR and changes nothing.
    """

    def __init__(self, address_bits: int) -> None:
        super().__init__("axi_lite", {"axi": In(lite(address_bits)), "bus": Out(word_bus(address_bits))})

    def build(self) -> Module:
        m = Module()
        axi = self.axi
        bus = self.bus
        have_address = Signal()
        have_data = Signal()
        whole = Signal()
        reading = Signal(READ_CYCLES + 1)
        m.d.comb += [axi.awready.eq(~have_address), axi.wready.eq(~have_data)]
        with m.If(axi.awvalid & axi.awready):
            m.d.sync += [have_address.eq(1), bus.write_address.eq(axi.awaddr[2:])]
        with m.If(axi.wvalid & axi.wready):
            m.d.sync += [have_data.eq(1), bus.write_data.eq(axi.wdata), whole.eq(axi.wstrb.all())]
        waiting = have_address & have_data & ~axi.bvalid
        m.d.comb += bus.write.eq(waiting & whole)
        with m.If(axi.bready):
            m.d.sync += axi.bvalid.eq(0)
        with m.If(waiting & (bus.write_ready | ~whole)):
            m.d.sync += [have_address.eq(0), have_data.eq(0), axi.bvalid.eq(1)]
            m.d.sync += axi.bresp.eq(Mux(whole, bus.write_response, SLVERR))

        m.d.comb += axi.arready.eq(~reading.any() & ~axi.rvalid)
        m.d.sync += reading.eq(Cat(axi.arvalid & axi.arready, reading))
        with m.If(axi.arready):
            m.d.sync += bus.read_address.eq(axi.araddr[2:])
        with m.If(axi.rready):
            m.d.sync += axi.rvalid.eq(0)
        with m.If(reading[-1]):
            m.d.sync += [axi.rvalid.eq(1), axi.rdata.eq(bus.read_data), axi.rresp.eq(bus.read_response)]
        return m
