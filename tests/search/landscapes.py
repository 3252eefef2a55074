"""Cheap functions of beam sets whose minima are known."""

import math

from pyradplan_bao.search import Evaluation, source_direction


def arc(first, second):
    return abs((first - second + 180) % 360 - 180)


def wells(centres, depth=1.0):
    """Give 1 with a beam on every centre and more elsewhere, with a ripple that traps descent."""

    def value(angles):
        misses = [min(arc(angle, centre) for angle in angles) for centre in centres]
        costs = [miss / 90 + 0.1 * (1 - math.cos(math.radians(12 * miss))) for miss in misses]
        return 1 + depth * sum(costs) / len(centres)

    return value


def towards(targets):
    """Give 1 with a beam from every target direction, and more elsewhere."""
    wanted = [source_direction(target) for target in targets]

    def value(beams):
        have = [source_direction(beam) for beam in beams]
        return 1 + sum(min(math.dist(want, got) for got in have) for want in wanted) / len(wanted)

    return value


class Recorder:
    """An `Evaluate` of a function of beam sets, which keeps its batches. A state names its set."""

    def __init__(self, function):
        self.function = function
        self.batches = []

    def __call__(self, requests):
        self.batches.append(list(requests))
        return [Evaluation(self.function(r.beams), repr(r.beams).encode()) for r in requests]

    @property
    def requests(self):
        return [request for batch in self.batches for request in batch]


def recording(function):
    """Make a `Recorder` of a function of gantry angles."""
    return Recorder(lambda beams: function(gantry(beams)))


def gantry(beams):
    return [beam[0] for beam in beams]
