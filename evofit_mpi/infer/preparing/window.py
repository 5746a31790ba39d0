"""A correlator's window, and whether it needs oscillating or signed states."""

import dataclasses

from ...settings import Settings
from ...statistics.dataset import Dataset
from .last_slice import CLEAN, clean_end, has_impossible_end
from .scouting import Scouted, scout

GOOD_FIT, POSSIBLE_FIT = 0.05, 1e-4
# To be allowed, oscillating or signed states must lower the cost in their own window by more than chance
# would. They must also gain more slices than a lattice artefact spoils, or improve the score by much.
BETTER_COST, ARTEFACT_SLICES, MUCH_BETTER_SCORE = 8.0, 2, 10.0
PATIENCE = 3


def latest_start(dataset: Dataset) -> int:
    """A window keeps a third of the signal. Any curve looks exponential over less."""
    return max(dataset.tmin, dataset.tmax + 1 - max(6, dataset.n_slices // 3))


def _scan(dataset: Dataset, settings: Settings, last: int) -> Scouted:
    """Move the start later until the model describes the data."""
    tried: list[Scouted] = []
    tmin = dataset.tmin
    while tmin <= last:
        found = scout(dataclasses.replace(dataset, tmin=tmin), settings)
        # A state at the energy limit only absorbs the first slice.
        runaway = settings.is_heaviest(found.form.energy.max())
        if not runaway or tmin == last:
            tried.append(found)
            best = min(tried, key=lambda one: one.score)
            stalled = best.p_value > POSSIBLE_FIT and tmin - best.dataset.tmin >= PATIENCE
            if found.p_value > GOOD_FIT or stalled:
                break
        tmin += 1 if tmin == last else min(1 + (tmin - dataset.tmin) // 16, last - tmin)
    return min(tried, key=lambda one: one.score)


def _choose_start(
    dataset: Dataset, settings: Settings, kinds: list[tuple[bool, bool]]
) -> tuple[Scouted, list[str]]:
    """`kinds` say whether signed and oscillating states are allowed, from the plainest to the richest."""
    last = dataset.tmin if settings.tmin is not None else latest_start(dataset)

    def scan(kind: tuple[bool, bool], last: int) -> Scouted:
        return _scan(dataclasses.replace(dataset, signed=kind[0], oscillating=kind[1]), settings, last)

    def outdoes(rich: tuple[bool, bool], poor: tuple[bool, bool]) -> bool:
        longer = found[poor].dataset.tmin - found[rich].dataset.tmin > ARTEFACT_SLICES
        if found[rich].score + (0.0 if longer else MUCH_BETTER_SCORE) > found[poor].score:
            return False
        same_window = dataclasses.replace(found[rich].dataset, signed=poor[0], oscillating=poor[1])
        return found[rich].cost + BETTER_COST < scout(same_window, settings).cost

    plain, richest = kinds[0], kinds[-1]
    found = {plain: scan(plain, last)}
    plain_start = found[plain].dataset.tmin if found[plain].p_value > POSSIBLE_FIT else last
    if richest != plain:
        found[richest] = scan(richest, plain_start)
        # The kinds in between can only win where the richest comes close.
        if found[richest].score < found[plain].score or found[plain].p_value < POSSIBLE_FIT:
            found |= {kind: scan(kind, plain_start) for kind in kinds[1:-1]}
    kind = plain
    for rival in kinds[1:]:
        if rival in found and outdoes(rival, kind):
            kind = rival
    chosen, reasons = found[kind].dataset, []
    if found[kind].p_value < POSSIBLE_FIT:
        reasons.append(
            f"no window describes the data well (p = {found[kind].p_value:.1g} from t = {chosen.tmin})"
        )
    elif chosen.tmin > dataset.tmin:
        reasons.append(f"starts at t = {chosen.tmin}, as no allowed form describes earlier slices")
    if kind != plain:
        needed = [
            name
            for name, now, before in zip(("signed", "oscillating"), kind, plain, strict=True)
            if now > before
        ]
        without = found[plain]
        reasons.append(
            f"needs {' and '.join(needed)} states: without them the best window starts at "
            f"t = {without.dataset.tmin} and has p = {without.p_value:.2g}"
        )
    return found[kind], reasons


def _kinds(settings: Settings, signed: bool | None) -> list[tuple[bool, bool]]:
    return [
        (with_signs, with_oscillation)
        for with_signs in ([False, True] if signed is None else [signed])
        for with_oscillation in ([False, True] if settings.oscillating is None else [settings.oscillating])
    ]


def scouted_window(dataset: Dataset, settings: Settings, signed: bool | None) -> tuple[Scouted, list[str]]:
    """As `choose_window`, with what was found in that window."""
    kinds = _kinds(settings, signed)
    found, reasons = _choose_start(dataset, settings, kinds)
    if settings.tmax is None and (found.p_value < CLEAN or has_impossible_end(found)):
        richest = dataclasses.replace(dataset, signed=kinds[-1][0], oscillating=kinds[-1][1])
        if (end := clean_end(richest, settings)) is not None:
            found, reasons = _choose_start(dataclasses.replace(dataset, tmax=end), settings, kinds)
            reasons.insert(0, f"ends at t = {end}, as no sum over states describes the last slices (--tmax)")
    return found, reasons


def choose_window(dataset: Dataset, settings: Settings, signed: bool | None) -> tuple[Dataset, list[str]]:
    """`dataset` comes with the widest window. Returns it as it should be fitted, and the reasons."""
    kinds = _kinds(settings, signed)
    if len(kinds) == 1 and settings.tmin is not None and (settings.tmax is not None or settings.preset):
        return dataclasses.replace(dataset, signed=kinds[0][0], oscillating=kinds[0][1]), []
    found, reasons = scouted_window(dataset, settings, signed)
    return found.dataset, reasons
