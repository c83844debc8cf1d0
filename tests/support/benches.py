"""Marks for the tests that run benches."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
