"""Three-point functions, found among the correlators by a pattern of names, and their two-point functions."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..findings import Cause, Doubt, Findings
from ..placeholders import Values, filled, placeholders, values_in
from ..settings import Settings
from .correlator import Correlator, named, require_same_configurations
from .signal import mean_and_error

SHORTEST_SEPARATION = 3


@dataclass(frozen=True)
class ThreePoint:
    """The data of one matrix element."""

    # The values of the pattern's placeholders other than T, joined by "/".
    name: str
    # The source's, then the sink's if that is another.
    two_points: list[Correlator]
    # By separation, ascending. Each ends at t = T.
    functions: dict[int, Correlator]


class _NoError(InputError):
    """A function does not fluctuate, as when a symmetry makes it zero. That need not stop the other elements."""


def _checked(correlator: Correlator, separation: int, padded: Collection[int]) -> Correlator:
    """`padded` are the last times to which a function may be stored beyond its sink."""
    place = f"{correlator.source}: {correlator.name}"
    first = correlator.first_time
    last = correlator.times[-1]
    if separation < SHORTEST_SEPARATION:
        raise InputError(
            f"{place}: a separation of {separation} is too short to fit. Leave it out with --select."
        )
    if first > 1 or not (last == separation or (last > separation and last in padded)):
        raise InputError(
            f"{place}: T = {separation} needs the times 0 to {separation}, but it has {first} "
            f"to {last}. Correct its name, its columns, --separation or --first-time."
        )
    samples = correlator.samples[:, : separation + 1 - first]
    if not mean_and_error(samples[:, 1 - first : -1])[1].all():
        raise _NoError(
            f"{place}: a slice between source and sink is the same on every configuration, so it has no error. "
            "Repair it, or leave the separation out with --select."
        )
    return dataclasses.replace(correlator, samples=samples)


def _separation(one: Correlator, values: Values, whole: Collection[int], settings: Settings) -> int:
    if given := settings.separation or values.get("T"):
        return int(given)
    if one.times[-1] in whole:
        raise InputError(
            f"{one.source}: {one.name} is as long as its two-point functions, so its columns do not say where the "
            "sink is. Give --separation, or put {T} in --three-point."
        )
    return int(one.times[-1])


def _element(
    name: str,
    matches: Sequence[tuple[Correlator, Values]],
    correlators: Sequence[Correlator],
    settings: Settings,
) -> ThreePoint:
    source, sink = (
        named(correlators, filled(pattern or "", matches[0][1]), flag)
        for pattern, flag in ((settings.source, "--source"), (settings.sink, "--sink"))
    )
    two_points, lasts = [source] if source is sink else [source, sink], [one.times[-1] for one, _ in matches]
    whole = [one.times[-1] for one in two_points]
    # A single function that is too long may as well be misnamed, unless the user gives its T.
    has_one_length = len(set(lasts)) == 1 and (len(lasts) > 1 or settings.separation is not None)
    functions: dict[int, Correlator] = {}
    for one, values in matches:
        if (separation := _separation(one, values, whole, settings)) in functions:
            raise InputError(
                f"{one.source}: {one.name} and {functions[separation].name} both have T = {separation}. "
                "Average them, or keep one with --select."
            )
        functions[separation] = _checked(one, separation, whole + lasts * has_one_length)
    return ThreePoint(name, two_points, dict(sorted(functions.items())))


def find_three_points(
    correlators: Sequence[Correlator], settings: Settings, findings: Findings
) -> list[ThreePoint]:
    pattern, groups = settings.three_point or "", dict[str, list[tuple[Correlator, Values]]]()
    for one in correlators:
        if name := next((name for name in (one.name, *one.aliases) if not settings.decays(name)), None):
            values = values_in(name, pattern) or {}
            key = "/".join(values[key] for key in placeholders(pattern) if key != "T")
            groups.setdefault(key, []).append((one, values))
    if not groups:
        raise InputError(
            f"{correlators[0].source}: --three-point {pattern!r} matches no name"
            f"{' with a whole number for {T}' * ('{T}' in pattern)}. "
            f"The names are {', '.join(one.name for one in correlators[:20])}."
        )
    found = []
    faults = []
    for name, matches in groups.items():
        try:
            found.append(_element(name, matches, correlators, settings))
        except _NoError as fault:
            faults.append(fault)
            about = tuple(one.name for one, _ in matches)
            findings.doubts.append(
                Doubt(Cause.SOME_ELEMENTS, f"Matrix element {name} is left out. {fault}", about)
            )
    if not found:
        raise InputError(str(faults[0]))
    used = [one for element in found for one in (*element.two_points, *element.functions.values())]
    require_same_configurations(used, "A matrix element needs them measured together.")
    stored = {one.name: one.times[-1] for one in correlators}
    findings.notes += [
        f"{one.name}: the slices beyond the sink are left out"
        for one in used
        if one.times[-1] < stored[one.name]
    ]
    return found
