"""The *shell*: AXI ports, the output queue and the storage of coefficients, around any family's engine.

It knows no family. It is handed one, with a design's formats, as `family.CoreFormats`.
"""
