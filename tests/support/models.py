"""The models that take any input."""

import pytest

MODELS = pytest.mark.parametrize("model", ["float", "fixed"])
