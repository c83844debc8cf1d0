"""Builds the bridge for a board from amaranth-boards, with the Verilog that was verified."""

from pathlib import Path
from typing import NamedTuple

from amaranth.build import Platform
from amaranth.hdl import ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth_boards import ulx3s

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.textfile import Table

from ..export.verilog import modules
from ..formats import Formats
from ..synthesis import ecp5, tools
from .bridge import Bridge, self_test_requests
from .protocol import BAUD


class BoardKind(NamedTuple):
    platform: type[Platform]
    device: str  # nextpnr's flag
    luts: int
    preset: str


BOARDS = {
    "ulx3s-85f": BoardKind(ulx3s.ULX3S_85F_Platform, "--85k", 83640, "4x4-quarter"),
    "ulx3s-12f": BoardKind(ulx3s.ULX3S_12F_Platform, "--12k", 12144, "4x4-folded"),
}


class _Top(Elaboratable):
    """LED 0 shows that the self-test failed, LED 2 that it passed, and LED 3 blinks while the clock runs."""

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        leds = {}
        for index in (0, 2, 3):
            m.submodules[f"led{index}"] = leds[index] = io.Buffer(
                "o", platform.request("led", index, dir="-")
            )
        # Left floating, this pin lets the ESP32 of older boards load the FPGA anew after a few seconds.
        m.submodules.wifi_gpio0 = stay = io.Buffer("o", platform.request("esp32", 0, dir="-").gpio0)
        m.d.comb += stay.o.eq(1)
        age = Signal(24)
        awake = Signal()
        m.d.sync += [age.eq(age + 1), awake.eq(awake | age[4])]
        m.d.comb += leds[3].o.eq(age[-1])
        m.submodules.bridge = Instance(
            "thzdet_bridge",
            i_clk=ClockSignal(),
            i_rst=~awake,
            i_rx=rx.i,
            o_tx=tx.o,
            o_failed=leds[0].o,
            o_passed=leds[2].o,
        )
        return m


def build_bitstream(
    board: str, design: Design | None, folder: Path, patience: tools.Patience | None = None
) -> Table:
    """Leaves top.bit in `folder`, and returns what it uses. It is an error to miss the board's clock."""
    kind = BOARDS[one_of("board", board, BOARDS)]
    for tool in ("yosys", "nextpnr-ecp5"):
        tools.command(tool)
    formats, platform = Formats(design or Design.load(kind.preset)), kind.platform()
    bridge = Bridge(formats, self_test_requests(formats), round(platform.default_clk_frequency / BAUD))
    platform.prepare(_Top()).extract(folder)  # for top.il, and the pins in top.lpf
    ecp5.map_cells(
        folder,
        ["read_rtlil top.il", *tools.read_design(folder, modules(bridge), ecp5.KEPT, "top")],
        "top",
        flat=True,
    )
    device = f"{kind.device} --package CABGA381 --speed {platform.speed} --lpf top.lpf"
    used = ecp5.place_and_route(folder, "top", device, patience or tools.Patience(), "--textcfg top.config")
    if used["luts"] > kind.luts:  # nextpnr would allow the 12F all of the 25F's
        raise ThzdetError(
            f"the design needs {used['luts']:,} LUTs, and the {board} has {kind.luts:,}; fold it more"
        )
    tools.run("ecppack", folder, "--compress", "--input", "top.config", "--bit", "top.bit")
    return {**used, "clock_mhz": platform.default_clk_frequency / 1e6, "design": formats.design}
