"""Builds the bridge for a board from amaranth-boards, with the Verilog that was verified."""

from pathlib import Path
from string import Template
from typing import NamedTuple

from amaranth.build import Platform
from amaranth.hdl import ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth_boards import ulx3s

from thzdet_golden import Design, ThzdetError
from thzdet_golden.inputs.errors import one_of
from thzdet_golden.inputs.textfile import Table

from ..export.verilog import modules
from ..families import formats_of
from ..shell.timing import Timing
from ..synthesis import ecp5, tools
from .bridge import Bridge, self_test_requests
from .protocol import BAUD, PASSED, Operation, Request, encode_reply

_CONFIGURATION = "top.config"
_REQUEST_CYCLES = 32  # more than the bridge spends on a request, apart from the core's own time


class BoardKind(NamedTuple):
    """A board that can be built for: its pins, its FPGA, and the preset that it gets by default."""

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


def _divisor(board: str) -> int:
    """The board's clock cycles for a bit on the serial line."""
    return round(BOARDS[board].platform().default_clk_frequency / BAUD)


def _on_the_line(frame: bytes) -> str:
    """The levels of a serial line that carries these bytes, the last first."""
    return "".join(f"1{byte:08b}0" for byte in reversed(frame))


def self_test_bench(board: str, design: Design) -> str:
    """The Verilog module `self_test`, which watches a board's top module through its pins."""
    formats = formats_of(design)
    divisor = _divisor(board)
    timing = Timing(formats)
    requests = self_test_requests(formats)
    request = _on_the_line(Request(Operation.VERDICT).encode())
    reply = _on_the_line(encode_reply(0, PASSED))
    beats = sum(each.operation == Operation.SEND for each in requests)
    testing = _REQUEST_CYCLES * len(requests) + beats * (timing.latency + timing.interval)
    return Template(Path(__file__).with_name("self_test.v").read_text(encoding="utf-8")).substitute(
        divisor=divisor,
        patience=2 * (testing + divisor * len(request + reply)),
        request=request,
        request_bits=len(request),
        reply=reply,
        reply_bits=len(reply),
    )


def board_modules(board: str, design: Design) -> dict[str, str]:
    """The Verilog of the bridge, with its core and its self-test, for a board's clock."""
    formats = formats_of(design)
    return modules(Bridge(formats, self_test_requests(formats), _divisor(board)))


def route_board(
    board: str, design: Design | None, folder: Path, patience: tools.Patience | None = None
) -> Table:
    """Leaves the routed design in `folder`, and returns what it uses. It is an error to miss the board's clock."""
    kind = BOARDS[one_of("board", board, BOARDS)]
    for tool in ("yosys", "nextpnr-ecp5"):
        tools.command(tool)
    design = design or Design.load(kind.preset)
    platform = kind.platform()
    source = board_modules(board, design)
    platform.prepare(_Top()).extract(folder)  # for top.il, and the pins in top.lpf
    ecp5.map_cells(
        folder,
        ["read_rtlil top.il", *tools.read_design(folder, source, ecp5.KEPT, "top")],
        "top",
        flat=True,
    )
    device = f"{kind.device} --package CABGA381 --speed {platform.speed} --lpf top.lpf"
    used = ecp5.place_and_route(folder, "top", device, patience or tools.Patience(), _CONFIGURATION)
    if used["luts"] > kind.luts:  # nextpnr would allow the 12F all of the 25F's
        raise ThzdetError(
            f"the design needs {used['luts']:,} LUTs, and the {board} has {kind.luts:,}; fold it more"
        )
    return {**used, "clock_mhz": platform.default_clk_frequency / 1e6, "design": design}


def pack(folder: Path) -> None:
    """Turns the design that `route_board` left into the bitstream top.bit."""
    tools.run("ecppack", folder, "--compress", "--input", _CONFIGURATION, "--bit", "top.bit")
