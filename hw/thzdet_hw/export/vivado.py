"""The attributes by which Vivado's IP integrator recognises a core's clock, reset and AXI ports.

Other tools ignore them. They change no logic.
"""

import re

_PORT = re.compile(r"^  (?:input|output) (?:\[\d+:0\] )?(\w+)", re.MULTILINE)
_LITE = "s_axil"


def _attributes(port: str, buses: list[str]) -> dict[str, str]:
    if port == "aclk":
        return {
            "INFO": "xilinx.com:signal:clock:1.0 aclk CLK",
            "PARAMETER": f"ASSOCIATED_BUSIF {':'.join(buses)}, ASSOCIATED_RESET aresetn",
        }
    if port == "aresetn":
        return {"INFO": "xilinx.com:signal:reset:1.0 aresetn RST", "PARAMETER": "POLARITY ACTIVE_LOW"}
    bus, _, signal = port.rpartition("_")
    found = {"INFO": f"xilinx.com:interface:{'aximm' if bus == _LITE else 'axis'}:1.0 {bus} {signal.upper()}"}
    return found | ({"PARAMETER": "PROTOCOL AXI4LITE"} if port == f"{_LITE}_awaddr" else {})


def with_interfaces(top: str) -> str:
    """The text of a core's top module, with the attributes before each port's declaration."""
    buses = sorted({port.rpartition("_")[0] for port in _PORT.findall(top)} - {""})

    def marked(declaration: re.Match[str]) -> str:
        found = _attributes(declaration[1], buses)
        return (
            "".join(f'  (* X_INTERFACE_{name} = "{text}" *)\n' for name, text in found.items())
            + declaration[0]
        )

    return _PORT.sub(marked, top)
