"""A small campaign over tones."""

from thzdet_sim import Scenario, ber


def points(channel, link=None, impairments=None, **run):
    tables = {"impairments": impairments} if impairments else {}
    return ber(Scenario.load(channel=channel, link=link or {}, run={"models": "float", **run}, **tables))[
        "curves"
    ]
