"""The kernels that the families share."""
