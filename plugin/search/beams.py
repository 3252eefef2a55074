"""Beam directions, with one spelling for each."""

import math
from collections.abc import Iterable

Beam = tuple[float, float]
"""Gantry and couch angle in degrees."""

BeamSet = tuple[Beam, ...]
"""Canonical beams, sorted."""

MAX_BEAMS = 360


class SearchError(ValueError):
    """A search cannot run with the settings, rules or function that it was given."""


def wrap(angle_deg: float) -> float:
    """Return the angle in [0, 360), rounded so that a step there and back changes nothing."""
    if not math.isfinite(angle_deg):
        raise SearchError(f"An angle must be a finite number of degrees, not {angle_deg}.")
    return round(float(angle_deg) % 360.0, 9) % 360.0


def canonical(beam: Beam) -> Beam:
    """Return the one spelling of a beam's direction.

    (g, c) and (-g, c + 180) are one direction; the couch is kept in [0, 90] or (270, 360).
    At gantry 0 and 180, the poles, the couch does not change the direction and is set to 0.
    """
    gantry, couch = wrap(beam[0]), wrap(beam[1])
    if gantry in (0.0, 180.0):
        return gantry, 0.0
    if 90.0 < couch <= 270.0:
        return wrap(-gantry), wrap(couch + 180.0)
    return gantry, couch


def beam_set(beams: Iterable[Beam]) -> BeamSet:
    """Return the beams canonical and sorted."""
    return tuple(sorted(canonical(beam) for beam in beams))


def source_direction(beam: Beam) -> tuple[float, float, float]:
    """Return the unit vector from the isocentre to the source, in LPS, head first supine."""
    gantry, couch = math.radians(beam[0]), math.radians(beam[1])
    lateral = math.sin(gantry)
    return math.cos(couch) * lateral, -math.cos(gantry), -math.sin(couch) * lateral


def separation_deg(first: Beam, second: Beam) -> float:
    """Return the angle between two beams' directions."""
    chord = math.dist(source_direction(first), source_direction(second))
    # Rounded, so that ties are ties on every platform.
    return round(math.degrees(2 * math.asin(min(1.0, chord / 2))), 4)


def describe(beam: Beam) -> str:
    """Name a beam in a message."""
    return f"gantry {beam[0]:g}, couch {beam[1]:g}"


def check_beam_count(num_beams: int) -> None:
    """Refuse a number of beams that no search can use."""
    if not hasattr(num_beams, "__index__") or not 1 <= num_beams <= MAX_BEAMS:
        raise SearchError(
            f"The number of beams must be a whole number from 1 to {MAX_BEAMS}, not {num_beams!r}."
        )


def equispaced(num_beams: int) -> BeamSet:
    """Return coplanar beams 360 / n degrees apart, from gantry 0."""
    check_beam_count(num_beams)
    return beam_set((360 * index / num_beams, 0.0) for index in range(num_beams))
