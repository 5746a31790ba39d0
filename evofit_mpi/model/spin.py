"""Continuum spins from the octahedral irreps that a state appears in."""

import fnmatch
import re
from collections.abc import Collection, Sequence
from typing import TypedDict

from ..errors import InputError

SUBDUCTION = {0: {"A1"}, 1: {"T1"}, 2: {"E", "T2"}, 3: {"A2", "T1", "T2"}, 4: {"A1", "E", "T1", "T2"}}
_LABEL = re.compile(r"(A1|A2|E|T1|T2)([+-]{0,2})")


class Spin(TypedDict):
    irreps: list[str]
    spins: list[int]
    also_possible: list[int]
    pc: str
    ambiguous: bool
    note: str


def label_correlators(rules: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Each correlator's irrep, from rules `GLOB=IRREP`."""
    labels: dict[str, str] = {}
    for rule in rules:
        pattern, _, label = rule.rpartition("=")
        if not pattern or not _LABEL.fullmatch(label):
            raise InputError(
                f"--irrep {rule!r} must read GLOB=IRREP, with A1, A2, E, T1 or T2 and optional signs for parity "
                "and charge conjugation, as in 'rho*=T1--'."
            )
        matched = [name for name in names if name == pattern or fnmatch.fnmatchcase(name, pattern)]
        if not matched:
            raise InputError(
                f"--irrep {rule!r} matches no correlator. The names are {', '.join(names[:20])}."
            )
        for name in matched:
            if labels.setdefault(name, label) != label:
                raise InputError(
                    f"--irrep labels {name} as both {labels[name]} and {label}. Narrow a pattern."
                )
    if rules and (missing := [name for name in names if name not in labels]):
        raise InputError(
            f"--irrep leaves {', '.join(missing[:8])} without a label. Label them, or --select fewer."
        )
    return labels


def _split(label: str) -> tuple[str, str]:
    irrep = label.rstrip("+-")
    return irrep, label[len(irrep) :]


def assign_spin(seen: Collection[str], measured: Collection[str]) -> Spin:
    """The spins up to 4 whose pattern, within the irreps `measured`, is exactly the one `seen`.

    `also_possible` are spins that need the state to hide in a measured irrep, below the noise.
    """
    sectors = sorted({_split(label)[1] for label in seen})
    if len(sectors) != 1:
        note = "spans parities or charge conjugations, so it is several degenerate states"
        return Spin(irreps=sorted(seen), spins=[], also_possible=[], pc="", ambiguous=True, note=note)
    irreps = {_split(label)[0] for label in seen}
    available = {irrep for irrep, sector in map(_split, measured) if sector == sectors[0]}
    exact = [spin for spin, pattern in SUBDUCTION.items() if pattern & available == irreps]
    hidden = [spin for spin, pattern in SUBDUCTION.items() if pattern & available > irreps]
    if len(exact) > 1:
        deciding = set.union(*(SUBDUCTION[j] for j in exact)) - set.intersection(
            *(SUBDUCTION[j] for j in exact)
        )
        note = f"a correlator in {' or '.join(sorted(deciding))} would narrow it down"
    elif exact:
        note = ""
    else:
        note = "no spin up to 4 has this pattern: it is too weak to see in an irrep, or several degenerate states"
    return Spin(
        irreps=sorted(seen),
        spins=exact,
        also_possible=hidden,
        pc=sectors[0],
        ambiguous=len(exact) != 1,
        note=note,
    )
