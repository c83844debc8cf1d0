"""Proves the printed Verilog equal to Amaranth's own output, module by module.

Both are cut open at their registers, memories and instances, whose outputs become shared inputs. What is left is
combinational, and a SAT solver shows that no input tells the two apart.
"""

import re

from amaranth.back import rtlil
from amaranth.hdl._nir import Instance

from thzdet_hw.export.printer.module import Printer
from thzdet_hw.export.printer.names import legal
from thzdet_hw.export.verilog import elaborated
from thzdet_hw.synthesis.tools import yosys

# A register becomes its next state, mixed with its clock and its power-up value so that those are compared too.
NEXT_STATE = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  parameter [WIDTH-1:0] _TECHMAP_WIREINIT_Q_ = 0;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  wire [WIDTH-1:0] _TECHMAP_REMOVEINIT_Q_ = {WIDTH{1'b1}};
  genvar k;
  for (k = 0; k < WIDTH; k = k + 1)
    assign Q[k] = D[k] ^ CLK ^ (CLK_POLARITY != 0) ^ (_TECHMAP_WIREINIT_Q_[k] === 1'b1);
endmodule
"""


def no_keyword(name):
    return legal(name) if legal(name) == f"{name}_" else name


def counterparts(printer):
    """The wires that hold state, and the instances: each as its flattened names in Amaranth's output and in ours."""
    netlist, names = printer.netlist, printer.names
    states, instances = [], []

    def both(node, theirs, ours):
        path = netlist.modules[node.cell.module_idx].name[1:]
        return ".".join([*path, no_keyword(theirs)]), f"u_{names.step(node)}.{ours}" if names.step(
            node
        ) else ours

    for wire in dict.fromkeys(names.wires.values()):
        if wire.node.operation in ("register", "read"):
            known = netlist.modules[wire.node.cell.module_idx].signal_names
            theirs = next(name for signal, name in known.items() if netlist.signals[signal] == wire.bits)
            states.append(both(wire.node, theirs, wire.name))
    for node, label in names.labels.items():
        if node.operation == "instance":
            instances.append(both(node, node.cell.name, label))
        elif any(
            getattr(each, "memory", 0) == node.index and hasattr(each, "data") for each in netlist.cells
        ):
            states += [both(node, f"{node.cell.name}[{k}]", f"{label}[{k}]") for k in range(node.cell.depth)]
    return states, instances


def opened(module, states, instances, ports):
    """Commands that cut a module open, and give the cuts the same names as in its counterpart."""
    yield f"cd {module}"
    for k, name in enumerate(states):
        yield f"rename \\{name} cut_state{k}"
    yield from (f"rename \\{name} cut_instance{k}" for k, name in enumerate(instances))
    yield "expose -evert c:cut_instance*"
    yield "expose -cut w:cut_state*"
    for k, name in enumerate(states):
        if name in ports:  # in Amaranth's output a port may be a register itself
            yield f"add -output {name} {ports[name]}"
            yield f"connect -nomap -nounset -set {name} cut_state{k}.i"
    yield "cd"


def with_whole_factors(plain):
    """Amaranth writes the constant 0 as a factor of no bits, whose product Yosys gets wrong. This gives it one bit."""

    def widened(cell):
        text = re.sub(r"(parameter \\[AB]_WIDTH) 0\n", r"\1 1\n", cell[0])
        return re.sub(r"(connect \\[AB]) (\{\s*\}|0')\n", r"\1 1'0\n", text)

    return re.sub(r"cell \$mul .*?\bend\n", widened, plain, flags=re.DOTALL)


def proof(name, printer, design, folder):
    """The script that compares one block's modules. The blocks inside are black boxes."""
    plain = with_whole_factors(rtlil.convert_fragment(design, name=name, emit_src=False)[0])
    plain = re.sub(r"(?<=\\)\w+(?=\s)", lambda word: no_keyword(word[0]), plain)
    (folder / f"{name}.il").write_text(re.sub(rf"(module|cell) \\{name}(?=[.\s])", r"\1 \\plain", plain))
    states, instances = counterparts(printer)
    ports = {legal(port): len(signal) for port, signal, _ in design.ports}
    inside = {cell.type for cell in printer.netlist.cells if isinstance(cell, Instance)}
    yield from ["design -reset", f"read_verilog {name}.v", f"read_rtlil {name}.il", "setattr -mod -unset top"]
    yield from (f"read_verilog -lib {each}.v" for each in sorted(inside))
    yield from ["proc -norom -noopt", "flatten", "opt_expr -keepdc"]
    yield from ["memory_collect", "memory_nordff", "memory_map", "dffunmap"]
    for side, module in enumerate(["plain", name]):
        yield from opened(module, [x[side] for x in states], [x[side] for x in instances], ports)
    yield from ["techmap -map next_state.v t:$dff", "opt_expr -keepdc", "opt_clean", "wreduce"]
    yield from [f"miter -equiv -flatten plain {name} miter", "hierarchy -top miter"]
    yield from ["opt_merge", "opt_expr -keepdc", "opt_clean -purge", "techmap", "opt_clean -purge"]
    yield "abc -g AND -script +&get,-n;&fraig,-x;&put;strash;amap"  # merges equal nets, which SAT alone is slow at
    yield "sat -prove trigger 0"


def differing(top, folder, *, proved=None, change=lambda text: text):
    """The modules under `top` that differ from Amaranth's. `change` may plant a fault in our text.

    `proved` is a set of texts that need no second proof, to which these are added.
    """
    proved = set() if proved is None else proved
    scripts = {}
    texts = {}
    for name, block, design in elaborated(top, "thzdet"):
        if name in texts:
            continue
        printer = Printer(design, power_up=True)
        texts[name] = change("\n".join(printer.modules(name, block.definition).values()))
        (folder / f"{name}.v").write_text(texts[name])
        if texts[name] not in proved:
            scripts[name] = list(proof(name, printer, design, folder))
    assert scripts
    (folder / "next_state.v").write_text(NEXT_STATE)
    log = yosys(folder, [line for script in scripts.values() for line in script])
    verdicts = dict(zip(scripts, re.findall(r"SAT proof finished.*: (SUCCESS|FAIL)!", log), strict=True))
    proved |= {texts[name] for name, verdict in verdicts.items() if verdict == "SUCCESS"}
    return [name for name, verdict in verdicts.items() if verdict != "SUCCESS"]
