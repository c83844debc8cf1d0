"""A core's C library: the hand-written C in `c/` and in its family's folder, and the headers that fit it to a design.

A family's `firmware.py` names its own C files and constants, as `library.Firmware` describes.
"""
