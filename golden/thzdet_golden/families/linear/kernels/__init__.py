"""The fast twins of the linear detector's host step and fixed-point model."""
