"""The one way to write a pipeline. A block states its arithmetic and its registers, and its delays follow.

    @pipeline
    def multiply_add(io: Ports) -> None:
        a = io.input("a", fixed(8, 4))              # stage 0
        b = io.input("b", fixed(8, 4))
        product = register(a * b)                   # stage 1, with 8 fraction bits
        total = register((product + b).round(4))    # b is delayed and aligned to meet the product
        io.output("total", total)                   # so the latency is 2

``multiply_add()`` is then an Amaranth component, whose ports carry the integers of those formats. Within another
pipeline, ``multiply_add()(a=x, b=y).total`` adds a copy of it, and gives its output.

An *item* is what goes down a pipeline together, such as one vector. A value's *stage* is the cycles since its item
started. The *interval* is the cycles from one item to the next.

`values` has the operators, `staging` the registers, and `pipeline` the blocks. `nodes` decides in which stage
logic lies, `timeline` makes the delays, and `folding` and `sharing` spread work over cycles. `naming` and
`steps` give the Verilog its names and further modules. Control logic, which has
no items, is plain Amaranth with the helpers of `wires`. CONTRIBUTING.md has a worked example.
"""

from .arithmetic import (
    adder_tree,
    clamp,
    invert_if,
    maximum,
    minimum,
    overflows,
    plus_or_minus,
    reduce_tree,
    round_away,
    round_shift,
    saturate,
    saturate_symmetric,
    times_constant,
    total_of,
)
from .complex import Complex
from .folding import chunks, count_phases, gather, running_best, running_sum
from .naming import within
from .pipeline import Outputs, Pipeline, Ports, pipeline
from .selection import any_of, choose, lookup, mux, one_hot
from .shapes import array, complex_of, fixed, ufixed
from .staging import Feedback, earliest, pack, register, retime, wire
from .steps import step
from .values import Staged, cat, constant, logic

__all__ = [
    "Complex",
    "Feedback",
    "Outputs",
    "Pipeline",
    "Ports",
    "Staged",
    "adder_tree",
    "any_of",
    "array",
    "cat",
    "choose",
    "chunks",
    "clamp",
    "complex_of",
    "constant",
    "count_phases",
    "earliest",
    "fixed",
    "gather",
    "invert_if",
    "logic",
    "lookup",
    "maximum",
    "minimum",
    "mux",
    "one_hot",
    "overflows",
    "pack",
    "pipeline",
    "plus_or_minus",
    "reduce_tree",
    "register",
    "retime",
    "round_away",
    "round_shift",
    "running_best",
    "running_sum",
    "saturate",
    "saturate_symmetric",
    "step",
    "times_constant",
    "total_of",
    "ufixed",
    "wire",
    "within",
]
