"""A channel on which reducing pays."""

CORRELATED = {"rx_correlation": 0.9, "tx_correlation": 0.9}
