"""Which results are of one ensemble, and which are known to be of different ones."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from .result import Result


class Identity(NamedTuple):
    """What a result tells of its ensemble. Either may be empty."""

    name: str
    periods: frozenset[int]

    def is_apart_from(self, other: "Identity") -> bool:
        if self.name and other.name:
            return self.name != other.name
        return bool(self.periods and other.periods) and self.periods.isdisjoint(other.periods)

    @property
    def label(self) -> str:
        return self.name or ", ".join(f"T={period}" for period in sorted(self.periods))


def identity_of(result: Result) -> Identity:
    """A lattice's period is even, and that of a time difference is one less. A defined correlator may have any."""
    summary = result.to_dict()
    periods = {
        entry["period"] for entry in summary["correlators"].values() if not result.settings.get("define")
    }
    return Identity(
        summary.get("ensemble", ""), frozenset(period + period % 2 for period in periods if period)
    )


def by_ensemble(results: Mapping[str, Result], who: str) -> dict[str, dict[str, Result]]:
    """The results of each, by its label. Those that cannot be told apart are taken for one ensemble."""
    identities = {name: identity_of(result) for name, result in results.items()}
    examples = {identity: name for name, identity in reversed(identities.items())}
    groups: list[list[Identity]] = []
    for identity in dict.fromkeys(identities.values()):
        near = [group for group in groups if not all(map(identity.is_apart_from, group))]
        merged = [*itertools.chain(*near), identity]
        for one, other in itertools.combinations(merged, 2):
            if one.is_apart_from(other):
                unclear = min(merged, key=lambda own: (bool(own.name), bool(own.periods)))
                raise InputError(
                    f"{who}: {examples[one]!r} and {examples[other]!r} are of different ensembles, and "
                    f"{examples[unclear]!r} may be of either. Fit each with --ensemble NAME."
                )
        groups = [group for group in groups if group not in near] + [merged]
    labels = {
        identity: max(group, key=lambda own: (own.name, len(own.periods))).label
        for group in groups
        for identity in group
    }
    found: dict[str, dict[str, Result]] = {}
    for name, result in results.items():
        found.setdefault(labels[identities[name]], {})[name] = result
    return found
