"""The sizes past which a core cannot be built, found without building any of it."""

from thzdet_golden import ThzdetError

from ..common.tables import registers
from ..library.block import WIDEST
from .family import CoreFormats


def port_bits(formats: CoreFormats) -> dict[str, int]:
    """What the ports of some module of the core must hold at once, at the least."""
    beat = formats.core.lanes * (formats.rx * formats.y.size + formats.priors.size)
    coefficients = sum(each.count * each.bits for each in registers(formats) if each.banked)
    return {
        "a beat of input": formats.input.size,
        "a beat of output": formats.output.size,
        "a beat's samples and one channel's coefficients": beat + coefficients,
    }


def check_ports(formats: CoreFormats) -> None:
    """Refuse at once a core that Amaranth would refuse after minutes of work."""
    for what, bits in port_bits(formats).items():
        if bits > WIDEST:
            raise ThzdetError(
                f"the core needs ports of {bits:,} bits for {what}, and the limit is {WIDEST:,}; "
                "use fewer antennas or lanes, or shorter words"
            )
