"""A small campaign on a coded link."""

from thzdet_sim import Scenario, ber


def run(link=None, **settings):
    return ber(Scenario.load(link=link or {"size": "4x4"}, run=settings))
