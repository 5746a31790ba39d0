"""The top of a file that holds thousands of channels, so that reading one need not list them all."""

import bisect
import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..naming import GAUGE_NAME, role_of, split_role

# A file with no more names at its top is always read whole, and a share holds about so many.
SHARE = 64


def beginning_with(names: Sequence[str], start: str) -> Sequence[str]:
    """Of sorted names."""
    return names[bisect.bisect_left(names, start) : bisect.bisect_left(names, start + "\U0010ffff")]


@functools.lru_cache(maxsize=1024)
def literal_start(pattern: str) -> str:
    return re.split(r"[*?\[]", pattern.lstrip("/"), maxsplit=1)[0]


def _family(name: str) -> str:
    """X, X_mean and X_err belong together."""
    base, role = split_role(name)
    return base if role in ("value", "error", "covariance") else name


class Sections:
    def __init__(self, names: Iterable[str]) -> None:
        self._names = sorted(names)
        self._families: dict[str, list[str]] = defaultdict(list)
        for name in self._names:
            self._families[_family(name)].append(name)
        self._order = list(self._families.values())
        # The times and the configurations' numbers may describe any other array.
        self._labels = [name for name in self._names if role_of(name) in ("config", "time")]
        # Groups that are configurations are joined, and so stand for nothing alone.
        stacked = any(name.isdigit() or GAUGE_NAME.search(name) for name in self._names)
        self.n_shares = 1 if stacked else -(-len(self._order) // SHARE)

    def share(self, number: int) -> list[str]:
        own = (name for family in self._order[number * SHARE : (number + 1) * SHARE] for name in family)
        return list(dict.fromkeys([*own, *self._labels]))

    def matching(self, patterns: Iterable[str]) -> list[str] | None:
        """The names under which these patterns may match; None if that takes the whole file to tell."""
        found: list[str] = []
        for first, slash, _ in (literal_start(pattern).partition("/") for pattern in patterns):
            names = [name for name in beginning_with(self._names, first) if name == first or not slash]
            if not (first and names and self.n_shares > 1):
                return None
            found += (member for name in names for member in self._families[_family(name)])
        return list(dict.fromkeys([*found, *self._labels])) if found else None
