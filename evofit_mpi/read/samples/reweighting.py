"""Reweighting: each configuration's own factor, and the rows that give the weighted mean and its errors."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.labels import ConfigId, chain_lengths, split_label
from ...errors import InputError
from ..catalogue.elements import Element
from ..naming import listed, natural_key
from ..remarks import Remarks

_FEWEST_EFFECTIVE = 20


def _chains(labels: Sequence[ConfigId]) -> list[str]:
    return list(dict.fromkeys(split_label(label)[0] for label in labels))


def _key(label: ConfigId, chains: dict[str, str]) -> tuple[str, ConfigId]:
    chain, number = split_label(label)
    return chains.get(chain, chain), label if number is None else number


def _is_unnamed(chains: Sequence[str]) -> bool:
    return all(chain.isdecimal() or not chain for chain in chains)


@dataclass(frozen=True)
class Weights:
    place: str
    values: np.ndarray
    configurations: tuple[ConfigId, ...] | None
    # Where the file leaves open how its rows are numbered: the less usual ways.
    other_numberings: tuple[tuple[ConfigId, ...], ...] = ()
    # What they are, if the user may not know.
    note: str = ""

    def numbered_like(self, ids: tuple[ConfigId, ...], name: str, remarks: Remarks) -> "Weights":
        """With the numbering that has all these configurations; of several, one that has no others."""
        if not self.other_numberings:
            return self
        pairs = self._paired_chains(ids, name)
        wanted = {_key(label, pairs) for label in ids}
        numberings = [self.configurations or (), *self.other_numberings]
        fitting = [labels for labels in numberings if wanted <= {_key(label, {}) for label in labels}]
        if len(fitting) > 1 and len(wanted) < len(self.values):
            remarks.doubt(
                name,
                f"its numbers may count the records of {self.place} or their trajectories. The first weight was taken "
                f"for {fitting[0][0]}, and not {fitting[1][0]}; give --reweight rows 'configuration weight'",
            )
        return replace(self, configurations=(fitting or numberings)[0])

    def of_rows(
        self, rows: np.ndarray, count: int, ids: tuple[ConfigId, ...] | None, name: str
    ) -> np.ndarray:
        """For these of a correlator's `count` configurations: by chain and number if both have those, else by row."""
        if ids and self.configurations:
            rows = self._by_label(ids, rows, name)
        elif len(self.values) != count:
            raise InputError(
                f"{self.place}: has {len(self.values)} weights, but {name} has {count} configurations; "
                "give one for each"
            )
        weights = self.values[rows]
        if not np.isfinite(weights).all():
            raise InputError(
                f"{self.place}: weight {rows[np.isfinite(weights).argmin()] + 1} is NaN or infinite; repair it"
            )
        scaled = weights / (np.abs(weights).max() or 1)
        if not scaled.mean() > 2 * scaled.std() / np.sqrt(len(scaled)):
            raise InputError(
                f"{self.place}: the weights' mean is not clearly positive; give the factors, and not their logarithms"
            )
        return weights

    def _by_label(self, ids: tuple[ConfigId, ...], rows: np.ndarray, name: str) -> np.ndarray:
        assert self.configurations
        pairs = self._paired_chains(ids, name)
        known = {_key(label, {}): row for row, label in enumerate(self.configurations)}
        if absent := [ids[row] for row in rows if _key(ids[row], pairs) not in known]:
            raise InputError(
                f"{self.place}: has no weight for the configurations {listed(absent)} of {name}; "
                "add them, or --drop them"
            )
        return np.array([known[_key(ids[row], pairs)] for row in rows])

    def _paired_chains(self, ids: tuple[ConfigId, ...], name: str) -> dict[str, str]:
        """What the weights call each chain of the data: by name, or in their order where one side has no names."""
        ours, theirs = _chains(self.configurations or ()), sorted(_chains(ids), key=natural_key)
        # pyerrors calls a lone replica by its ensemble's name.
        if len(ours) == len(theirs) == 1 and self.note and not re.search(r"r\d+$", theirs[0]):
            return {theirs[0]: ours[0]}
        if not (_is_unnamed(ours) or _is_unnamed(theirs)):
            # pyerrors' A|r1 may be called r1.
            return {chain: chain.partition("|")[2] for chain in theirs if chain.partition("|")[2] in ours}
        if set(theirs) == set(ours):
            return {}
        if len(ours) == len(theirs):
            return dict(zip(theirs, ours, strict=True))
        if ours == [""] and len({_key(label, {})[1] for label in ids}) == len(set(ids)):
            return dict.fromkeys(theirs, "")
        raise InputError(
            f"{self.place}: has the weights of {len(ours)} chain{'s' * (len(ours) > 1)}, but {name} has "
            f"{len(theirs)}, and each has factors of its own. Give a row 'configuration weight' for each "
            f"configuration, named as in {ids[0]} and {ids[-1]}"
        )


def normalised(weights: np.ndarray) -> np.ndarray:
    """With a mean of 1."""
    weights = weights / np.abs(weights).max()
    return weights / weights.mean()


def effective_count(weights: np.ndarray) -> float:
    """(Σw)²/Σw²"""
    return float(len(weights) / np.mean(normalised(weights) ** 2))


def doubts_about_weights(weights: np.ndarray) -> Iterator[str]:
    if effective_count(weights) < min(_FEWEST_EFFECTIVE, len(weights) / 2):
        yield "a few configurations carry nearly all the weight, so the errors are unreliable; check --reweight"
    # A logarithm of a determinant is large, and scatters by about 1. Below 0.01 it makes no difference which the
    # numbers are, and above 10 one configuration would carry all. Factors with a mean near 1 never get here.
    mean = weights.mean()
    spread = mean * normalised(weights).std()
    if mean > 3 and 0.01 < spread < min(10, mean / 10):
        yield (
            f"the weights are {mean:.4g} ± {spread:.2g}, and look like logarithms: as factors they change almost "
            "nothing. Give exp(w), or exp(-w) for an action; if they are factors, divide them by their mean"
        )


def weights_for(
    element: Element, by_file: dict[str | None, Weights], reordered: bool, remarks: Remarks
) -> Weights:
    """`reordered` says that its rows were not stored in the order of their numbers."""
    dataset = element.dataset
    if not (weights := by_file.get(None) or by_file.get(dataset.source)):
        raise InputError(
            f"{dataset.place}: several files hold weights of that name, which serve only the correlators beside "
            "them; give --reweight a file with a row 'configuration weight' for each"
        )
    if dataset.stated and dataset.stated.per_bin > 1 and weights.configurations:
        raise InputError(
            f"{dataset.place}: each bin holds {dataset.stated.per_bin} measurements, so numbered weights do not match; "
            "give --reweight one number for each bin, the sum of its weights"
        )
    if dataset.reweighted:
        remarks.doubt(
            element.name, "pyerrors has reweighted it already, so it is weighted twice; leave out --reweight"
        )
    if dataset.joined_from and not (weights.configurations and dataset.ids):
        remarks.warn(
            element.name,
            "the weights are matched by row, so they must follow its parts in the order "
            + listed(dataset.joined_from, 12),
        )
    elif len(chain_lengths(dataset.ids)) > 1 and not weights.configurations:
        remarks.warn(
            element.name,
            "the weights have no labels, so they must follow its replicas in the order "
            + listed(_chains(dataset.ids or ()), 12),
        )
    elif reordered and not weights.configurations:
        remarks.warn(
            element.name,
            "the weights have no numbers, so they follow its rows as stored, not in numeric order",
        )
    if weights.note:
        remarks.note(element.name, f"its weights are {weights.note}")
    if not dataset.ids and len(chains := _chains(weights.configurations or ())) > 1:
        remarks.warn(
            element.name, f"has no labels, so its rows must follow the replicas {listed(chains, 12)}"
        )
    return weights.numbered_like(dataset.ids, element.name, remarks) if dataset.ids else weights


def reweighted(samples: np.ndarray, weights: np.ndarray, name: str, remarks: Remarks) -> np.ndarray:
    """Rows whose mean is ⟨w C⟩/⟨w⟩, and whose scatter is that ratio's to first order."""
    worth = f"{effective_count(weights):.0f} of {len(weights)}"
    remarks.note(name, f"reweighted, which leaves the worth of {worth} configurations")
    for doubt in doubts_about_weights(weights):
        remarks.doubt(name, doubt)
    if n_negative := int(np.sum(weights < 0)):
        remarks.warn(name, f"{n_negative} weights are negative; if they are logarithms, give exp(w)")
    weights = normalised(weights)
    mean = weights @ samples / len(weights)
    return mean + weights[:, None] * (samples - mean)
