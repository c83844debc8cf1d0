"""The hardware that follows the oscillators, bit for bit as the golden package's `common.tracking`.

`loops` has what is done once for each OFDM symbol, and `sums` what is gathered over its beats. `waiting` keeps the
corrections until their symbol comes. An engine uses them all through `tracker.Tracker`.
"""
