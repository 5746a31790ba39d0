"""Three-point functions, found among the correlators by a pattern of names, and their two-point functions."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..settings import Settings
from .correlator import Correlator, named, require_same_configurations
from .signal import mean_and_error

SHORTEST_SEPARATION = 3


@dataclass(frozen=True)
class ThreePoint:
    # The source's, then the sink's if that is another.
    two_points: list[Correlator]
    # By separation, ascending. Each ends at t = T.
    functions: dict[int, Correlator]


def _checked(correlator: Correlator, separation: int, whole: Sequence[int]) -> Correlator:
    """`whole` are the last times of the two-point functions: a function may be stored as far as those."""
    place, first, last = (
        f"{correlator.source}: {correlator.name}",
        correlator.first_time,
        correlator.times[-1],
    )
    if separation < SHORTEST_SEPARATION:
        raise InputError(
            f"{place}: a separation of {separation} is too short to fit. Leave it out with --select."
        )
    if first > 1 or not (last == separation or (last > separation and last in whole)):
        raise InputError(
            f"{place}: its name says T = {separation}, so it needs the times 0 to {separation}, but it has {first} "
            f"to {last}. Correct its name, its columns or --first-time."
        )
    samples = correlator.samples[:, : separation + 1 - first]
    if not mean_and_error(samples[:, 1 - first : -1])[1].all():
        raise InputError(
            f"{place}: a slice between source and sink is the same on every configuration, so it has no error. "
            "Repair it, or leave the separation out with --select."
        )
    return dataclasses.replace(correlator, samples=samples)


def find_three_point(correlators: Sequence[Correlator], settings: Settings) -> ThreePoint:
    assert settings.three_point is not None and settings.source is not None and settings.sink is not None
    source, sink = (
        named(correlators, settings.source, "--source"),
        named(correlators, settings.sink, "--sink"),
    )
    two_points = [source] if source is sink else [source, sink]
    expression = re.compile("([0-9]{1,6})".join(map(re.escape, settings.three_point.strip("/").split("{T}"))))
    functions: dict[int, Correlator] = {}
    for one in correlators:
        if match := next(filter(None, map(expression.fullmatch, (one.name, *one.aliases))), None):
            if (separation := int(match[1])) in functions:
                raise InputError(
                    f"{one.source}: {one.name} and {functions[separation].name} both have T = {separation}. "
                    "Average them, or keep one with --select."
                )
            functions[separation] = _checked(one, separation, [own.times[-1] for own in two_points])
    if not functions:
        raise InputError(
            f"{source.source}: --three-point {settings.three_point!r} matches no name with a whole number for {{T}}. "
            f"The names are {', '.join(one.name for one in correlators[:20])}."
        )
    require_same_configurations(
        [*two_points, *functions.values()], "A matrix element needs them measured together."
    )
    return ThreePoint(two_points, dict(sorted(functions.items())))
