"""A campaign on a file of channels."""

import numpy as np

from thzdet_sim import Scenario


def on_file(path, H, **run):
    np.save(path, H)
    return Scenario.load(channel={"path": path}, link={"qam": 4}, run={"models": "float", **run})
