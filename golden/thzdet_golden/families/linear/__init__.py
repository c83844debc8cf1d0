"""The linear detectors, `zf` and `mmse`: an equaliser, and a demapper for each layer. Start at `float_model`."""
