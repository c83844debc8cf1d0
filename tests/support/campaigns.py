"""A small scenario, and the counts of its result."""

from thzdet_sim import Scenario


def scenario(size="2x2", channel=None, link=None, **run):
    return Scenario.load(link={"size": size, **(link or {})}, channel=channel or {}, run=run)


def counts(result):
    return [
        [(point["vectors"], point["bit_errors"]) for point in curve["points"]] for curve in result["curves"]
    ]
