"""What the tests of the modern searches share."""

from tsplab.engine.clock import clock
from tsplab.engine.meter import Budget, new_meter
from tsplab.search.run import Run


def new_run(instance):
    return Run(instance.distances, new_meter(Budget(), 0, clock(False)), instance.geometry)


def outcome(result):
    return result.tour.tolist(), result.length, result.fe, result.de, result.has_tour


def assert_true(result):
    assert result.length == result.instance.length(result.tour)
    assert not result.has_tour or result.trace.length.min() == result.length
