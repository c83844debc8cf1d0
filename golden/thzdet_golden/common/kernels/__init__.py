"""The kernels that both families use."""
