"""Prints Amaranth's netlist of one block as Verilog-2005 that an engineer can review.

`graph` finds the logic that is read, and which of it can be written in place. `names` names the rest, `expressions`
writes it, and `module` lays out the modules, with `comments`. Tests prove the result equal to Amaranth's own.
"""
