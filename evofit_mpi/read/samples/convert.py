"""From the selected values to correlators."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.correlator import Correlator
from ...data.ensemble import Ensemble
from ...data.labels import ConfigId, chain_lengths
from ...errors import InputError
from ...settings.reading import ReadOptions
from ..catalogue.elements import Element
from ..evidence import checks
from ..evidence.resampling_signs import SMALL_SCATTER, holds_own_mean, resampling_sign
from ..evidence.sources import from_source, peak_of, shifted
from ..files.opening import check_size
from ..naming import listed
from ..numbering import dropped, numeric_order
from ..remarks import Remarks
from . import resampled
from .chains import doubts_about_chains
from .history import History, ensemble_labels, kept_rows
from .repeats import one_row_each
from .reweighting import Weights, reweighted, weights_for

_ERRORS_ONLY = (
    "only errors are given, so the correlations between times are unknown and are ignored; "
    "χ² and the errors of the fit are unreliable. Give the samples or the covariance if you have them"
)


class Converter:
    """Takes correlators one by one, and labels their ensembles once it has seen them all."""

    def __init__(
        self, options: ReadOptions, remarks: Remarks, keep_imaginary: bool, weights: dict[str | None, Weights]
    ) -> None:
        self._options, self._keep_imaginary = options, keep_imaginary
        self._remarks, self._weights = remarks, weights
        # The sources found, by the number of slices; and the correlators that show none.
        self._sources: dict[int, set[int | None]] = defaultdict(set)
        self._unshifted: list[str] = []
        self._correlators: dict[str, Correlator] = {}
        self._histories: dict[str, History] = {}
        self._gvars: dict[str, np.ndarray] = {}
        # Whether the correlators are too noisy to show how they are stored.
        self._are_noisy = False
        # By the number of jackknife rows, which of them the correlators have shown to be the central value.
        self._central_row: dict[int, int] = {}

    def add(self, element: Element, values: np.ndarray, role: str | None = None) -> None:
        """`values` is [configuration, time]. Options take it for the correlator named `role`, by default itself."""
        name, dataset = element.name, element.dataset
        role = role or name
        if name in self._correlators:
            raise InputError(f"{dataset.source}: two correlators are named '{name}'; rename one")
        first_time = self._first_time(element)
        if first_time + values.shape[1] <= 0:
            raise InputError(f"{dataset.place}: all its times are negative; count them from the source")
        if first_time < 0:
            self._remarks.warn(name, "the slices at negative times are left out")
        if self._options.part_of(role) == "imaginary" and not dataset.timeless:
            if not np.iscomplexobj(values):
                raise InputError(
                    f"{dataset.place}: '{name}' has no imaginary part. Leave out --part; for a table's column, "
                    "give --column"
                )
            self._remarks.note(name, "the imaginary part is used")
            values = values.imag
        if not dataset.timeless:
            values = self._at_source(element, values, self._options.decays(role))
        correlator = Correlator(
            name, values, Ensemble(len(values)), first_time, dataset.source, aliases=tuple(element.names[1:])
        )
        if dataset.kind == "gvar":
            self._refuse_trimming(element, "gvars")
            self._gvars[name] = values[0]
        elif dataset.kind == "mean" or self._options.samples == "mean":
            correlator = self._from_mean(element, correlator)
        else:
            correlator = self._from_samples(element, correlator, role)
        if first_time < 0:
            imaginary = None if correlator.imaginary is None else correlator.imaginary[:, -first_time:]
            samples = correlator.samples[:, -first_time:].copy()
            correlator = replace(correlator, samples=samples, imaginary=imaginary, first_time=0)
        self._correlators[name] = correlator

    def for_noisy_ones(self, n_times: int) -> "Converter":
        """One whose `like` takes correlators with so many stored slices as this one took the others."""
        options = self._options
        if len(sources := self._sources[n_times]) == 1 and options.source_time is None:
            options = replace(options, source_time=min(sources, key=str))
        other = Converter(options, Remarks(), self._keep_imaginary, self._weights)
        other._are_noisy = True
        return other

    def like(self, other: Correlator, element: Element, values: np.ndarray, remarks: Remarks) -> Correlator:
        """One correlator, which joins the other's ensemble if it has the same configurations."""
        alone = Converter(self._options, remarks, self._keep_imaginary, self._weights)
        alone._are_noisy = self._are_noisy
        alone.add(element, values)
        (correlator,) = alone._correlators.values()
        is_same = replace(correlator.ensemble, label=other.ensemble.label) == other.ensemble
        return replace(correlator, ensemble=other.ensemble) if is_same else correlator

    def finish(self) -> list[Correlator]:
        if self._gvars:
            self._convert_gvars()
        self._shift_like_the_others()
        labels = ensemble_labels(self._histories, self._remarks)
        return [
            replace(c, ensemble=replace(c.ensemble, label=labels.get(name, c.ensemble.label)))
            for name, c in self._correlators.items()
        ]

    def _first_time(self, element: Element) -> int:
        if element.dataset.timeless:
            return 0
        stored, given = element.dataset.first_time, self._options.first_time
        if stored is not None and given not in (None, stored):
            self._remarks.warn(element.name, f"--first-time is ignored: the data say t={stored}")
        return (given or 0) if stored is None else stored

    def _at_source(self, element: Element, values: np.ndarray, decays: bool) -> np.ndarray:
        given, name = self._options.source_time, element.name
        if not element.dataset.may_shift or self._options.first_time or self._options.samples == "mean":
            if given and not element.dataset.from_source:
                raise InputError(
                    f"{element.dataset.place}: only samples that start at t=0 can be shifted; leave out --source-time"
                )
            return values
        if (given or 0) >= values.shape[1] and decays:
            raise InputError(
                f"{element.dataset.place}: has {values.shape[1]} time slices, so --source-time cannot be {given}"
            )
        if not decays:
            self._unshifted.append(name)
            return values
        values, source = from_source(values, given)
        if source is None:
            self._remarks.note(name, "each row is shifted from its own peak to t=0 (--source-time)")
        elif source:
            self._remarks.note(name, f"shifted from its source at t={source} (--source-time)")
        elif given is None and 1 < peak_of(values) < values.shape[1] - 1:
            self._unshifted.append(name)
            return values
        self._sources[values.shape[1]].add(source)
        return values

    def _shift_like_the_others(self) -> None:
        """Those with no peak to go by, such as a matrix's weak elements, if all the others have one source."""
        for name in self._unshifted:
            if (
                (one := self._correlators.get(name))
                and len(sources := self._sources[one.samples.shape[1]]) == 1
                and (source := min(sources, key=str))
            ):
                values = shifted(
                    one.samples if one.imaginary is None else one.samples + 1j * one.imaginary, source
                )
                imaginary = None if one.imaginary is None else values.imag.copy()
                self._correlators[name] = replace(one, samples=values.real.copy(), imaginary=imaginary)
                self._remarks.note(name, f"shifted from its source at t={source} (--source-time)")

    def _from_samples(self, element: Element, raw: Correlator, role: str) -> Correlator:
        dataset, options = element.dataset, self._options
        kind = options.samples
        if dataset.surely_configurations and kind != "configurations":
            raise InputError(f"{dataset.place}: these data are configurations; leave out --samples {kind}")
        element, values, ids = one_row_each(
            element,
            raw.samples.astype(np.result_type(raw.samples, float), copy=False),
            options,
            self._remarks,
        )
        raw = replace(raw, samples=values)
        rows = numeric_order(len(values), ids)
        reordered = bool((np.diff(rows) < 0).any())
        if reordered:
            self._remarks.note(raw.name, "the configurations were put in the order of their numbers")
        if kind != "configurations":
            _require_finite(element, raw, rows)
        if kind == "jackknife":
            values, rows = self._undo_jackknife(raw, rows, dataset.timeless)
        history = History(len(rows), None if ids is None else tuple(ids[row] for row in rows), reordered)
        if dataset.stated:
            history = replace(history, ensemble=dataset.stated.ensemble)
        if kind == "bootstrap":
            self._refuse_trimming(element, "bootstrap samples")
        unwanted = (
            dropped(history.ids or (rows + 1).tolist(), options.drop, dataset.place) if options.drop else None
        )
        kept, replicas = kept_rows(
            len(rows),
            chain_lengths(history.ids) if kind != "bootstrap" else (),
            options,
            dataset.place,
            unwanted,
        )
        if len(kept) < len(rows):
            without = f", without {', '.join(options.drop)}" * bool(options.drop)
            self._remarks.note(raw.name, f"{len(kept)} of {len(rows)} configurations are kept{without}")
        rows = rows[kept]
        _require_finite(element, raw, rows)
        values = (resampled.from_bootstrap(values) if kind == "bootstrap" else values)[rows]
        numbers = None if ids is None else tuple(ids[row] for row in rows)
        if kind != "bootstrap" and not dataset.timeless:
            self._report_doubts(element, values.real, numbers or (rows + 1).tolist(), numbers is None, role)
        if self._weights:
            weights = weights_for(element, self._weights, reordered, self._remarks)
            values = reweighted(
                values, weights.of_rows(rows, len(raw.samples), ids, raw.name), raw.name, self._remarks
            )
        if numbers and replicas and not dataset.timeless:
            for doubt in doubts_about_chains(values.real, numbers, replicas):
                self._remarks.doubt(raw.name, doubt)
        samples = np.ascontiguousarray(values.real, dtype=float)
        if np.iscomplexobj(values):
            imaginary = values.imag.astype(float)
            raw = replace(
                raw, imaginary=self._imaginary_part(raw.name, imaginary, samples, role, dataset.timeless)
            )
        self._histories[raw.name] = history
        if kind == "bootstrap":
            ensemble = Ensemble(len(samples), ordered=False, n_measured=self._behind_bootstrap(raw))
            return replace(raw, samples=samples, ensemble=ensemble)
        places = tuple((rows + 1).tolist()) if ids is None and len(rows) < len(raw.samples) else None
        return replace(raw, samples=samples, ensemble=Ensemble(len(rows), "", numbers, replicas, rows=places))

    def _undo_jackknife(
        self, raw: Correlator, rows: np.ndarray, timeless: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        values = raw.samples.astype(np.result_type(raw.samples, float))
        for end, which in ((0, "first"), (-1, "last")):
            # A single number is too little to show which row that is.
            if (
                self._central_row.get(len(rows)) == end
                if timeless
                else holds_own_mean(values[rows].real, end)
            ):
                self._central_row[len(rows)] = end
                self._remarks.note(raw.name, f"the {which} row is the central value, not a sample")
                rows = np.delete(rows, end)
                break
        values[rows] = resampled.from_jackknife(values[rows])
        self._remarks.note(raw.name, "the jackknife samples were turned back into configurations")
        return values, rows

    def _behind_bootstrap(self, raw: Correlator) -> int | None:
        self._remarks.note(raw.name, "the bootstrap samples were rescaled to equivalent configurations")
        if self._options.n_config is not None:
            return min(self._options.n_config, len(raw.samples))
        self._remarks.warn(
            raw.name,
            "the covariance is taken to rest on as many configurations as there are bootstrap samples; "
            "give their true number with --n-config",
        )
        return None

    def _imaginary_part(
        self, name: str, imaginary: np.ndarray, real: np.ndarray, role: str, timeless: bool
    ) -> np.ndarray | None:
        if self._keep_imaginary or timeless:
            if not np.isfinite(imaginary).all():
                row, column = np.argwhere(~np.isfinite(imaginary))[0]
                raise InputError(
                    f"{name}, row {row + 1}, column {column + 1}: the imaginary part is NaN or infinite; "
                    "repair or remove that configuration"
                )
            return imaginary
        if self._options.part_of(role) or not checks.differs_from_zero(imaginary, real):
            self._remarks.note(name, "the real part is used")
        elif checks.differs_from_zero(real, imaginary):
            self._remarks.warn(
                name, "the imaginary part is significant, but only the real part is used (--part)"
            )
        else:
            self._remarks.doubt(
                name, "the signal is in the imaginary part, but the real one is used; give --part imaginary"
            )
        return None

    def _report_doubts(
        self, element: Element, samples: np.ndarray, labels: Sequence[ConfigId], by_row: bool, role: str
    ) -> None:
        if self._are_noisy and samples.any(axis=1).all():
            return
        # The checks square values, which must neither overflow nor vanish.
        scaled = samples / (np.abs(samples).max() or 1)
        for doubt in checks.doubts_about_rows(scaled, labels, "row" if by_row else "configuration"):
            self._remarks.doubt(element.name, doubt)
        if not self._options.decays(role):
            return
        if several := checks.side_by_side(scaled):
            self._remarks.doubt(element.name, several)
        for warning in checks.signs_of_another_layout(scaled):
            self._remarks.warn(element.name, warning)
        if self._options.samples != "configurations" or element.dataset.surely_configurations:
            return
        if sign := resampling_sign(scaled, element.name):
            self._remarks.doubt(
                element.name,
                f"the rows look like jackknife or bootstrap samples ({sign}). Read as configurations, "
                "such samples give errors that are far too small; use --samples jackknife or bootstrap",
                # Errors that much too small would make χ² enormous.
                unless_fitted=sign == SMALL_SCATTER,
            )

    def _from_mean(self, element: Element, raw: Correlator) -> Correlator:
        place = element.dataset.place
        self._refuse_trimming(element, "a mean")
        _require_finite(element, raw, np.arange(len(raw.samples)))
        if np.iscomplexobj(raw.samples) and raw.samples.imag.any():
            self._remarks.warn(raw.name, "the mean is complex, but only the real part is used")
        values = raw.samples.real.astype(float)
        mean, spread = values[0], values[1:]
        check_size(32 * len(mean) ** 2, f"{place}: the covariance, as pseudo-configurations,", self._options)
        if len(spread) == 1:
            self._remarks.doubt(raw.name, _ERRORS_ONLY)
            samples = resampled.from_errors(mean, spread[0], place)
        elif len(spread) == len(mean) and element.dataset.ids is None:
            samples = resampled.from_covariance(mean, spread, place)
        else:
            raise InputError(f"{place}: holds {len(values)} samples, not a mean; leave out --samples mean")
        return self._pseudo(raw, samples, values)

    def _convert_gvars(self) -> None:
        """All at once, which keeps the correlations between correlators."""
        import gvar

        names = sorted(self._gvars)
        joined = np.concatenate([self._gvars[name] for name in names])
        place = f"the gvars '{listed(names)}'"
        check_size(
            32 * len(joined) ** 2, f"{place}: the covariance, as pseudo-configurations,", self._options
        )
        mean, covariance = gvar.mean(joined), gvar.evalcov(joined)
        if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
            raise InputError(f"{place}: a mean or an error is NaN or infinite; leave out those time slices")
        samples = resampled.from_covariance(mean, covariance, place)
        errors_only = not np.triu(covariance, 1).any()
        ends = np.cumsum([len(self._gvars[name]) for name in names])
        for name, part in zip(names, np.split(samples, ends[:-1], axis=1), strict=True):
            self._correlators[name] = self._pseudo(self._correlators[name], part, mean)
            if errors_only:
                self._remarks.doubt(name, _ERRORS_ONLY)

    def _pseudo(self, raw: Correlator, samples: np.ndarray, given: np.ndarray) -> Correlator:
        self._remarks.note(
            raw.name, f"the mean and its uncertainty became {len(samples)} pseudo-configurations"
        )
        label = f"given covariance [{hashlib.sha256(given.tobytes()).hexdigest()[:8]}]"
        ensemble = Ensemble(len(samples), label, ordered=False, n_measured=self._options.n_config or math.inf)
        return replace(raw, samples=np.ascontiguousarray(samples), ensemble=ensemble)

    def _refuse_trimming(self, element: Element, what: str) -> None:
        options = self._options
        if (options.skip, options.stride, options.fraction, options.drop, options.reweight) != (
            0,
            1,
            1,
            (),
            None,
        ):
            raise InputError(
                f"{element.dataset.place}: configurations cannot be dropped from {what}, or reweighted; "
                "leave out --skip, --stride, --fraction, --drop and --reweight"
            )


def _require_finite(element: Element, raw: Correlator, rows: np.ndarray) -> None:
    if (finite := np.isfinite(raw.samples.real)[rows]).all():
        return
    dataset, bad = element.dataset, np.argwhere(~finite)
    row, time = int(rows[bad[0, 0]]), int(bad[0, 1])
    place = dataset.locate(row, time) if dataset.locate else f"{dataset.source}, '{raw.name}', row {row + 1}"
    what = "NaN" if np.isnan(raw.samples.real[row, time]) else "infinite"
    raise InputError(
        f"{place}: the value at t={raw.first_time + time} is {what}; repair that configuration, or --drop it"
    )
