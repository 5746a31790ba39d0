"""sigmond's HDF5 file of samplings, which KBfit reads. Each ensemble has a root group."""

import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import h5py
import numpy as np

from .._version import VERSION
from ..combining import Joined
from ..errors import InputError
from ..files.container import require_replaceable
from ..files.keeping import write_keeping_earlier
from ..read.formats.sigmond import SAMPLINGS, field_of
from ..result.ensembles import identity_of
from .observables import plain_name, samples_of
from .own_format import USUAL_RESAMPLES

KIND, FORMAT = "samplings", 1
# sigmond takes files with the same seed and skip to line up. No one's own has this skip, which is the largest.
_OWN_SKIP = 4095


def _element(tag: str, *content: object) -> str:
    return f"<{tag}>{''.join(map(str, content))}</{tag}>"


def _bins_info(joined: Joined, header: str, n_bins: int | None, warn: Callable[[str], None]) -> str:
    """The input's own, unless a jackknife of `n_bins` has other bins.

    A name that sigmond does not know must go on with the measurements, streams and the four extents, between bars.
    """
    stated = field_of(header, "MCBinsInfo")
    if stated and (n_bins is None or field_of(stated, "NumberOfBins") == str(n_bins)):
        return _element("MCBinsInfo", stated)
    ensemble = joined.ensembles[0]
    name, *sizes = joined.label.split("|")
    if len(sizes) != 6 or not all(size.isdecimal() for size in sizes):
        period = max(
            (period for result in joined.results.values() for period in identity_of(result).periods),
            default=0,
        )
        sizes = list(map(str, (0, len(ensemble.replicas) or 1, 0, 0, 0, period)))
        warn(
            f"{joined.label or 'the ensemble'}: the file gives 0 for the lattice's size, which KBfit needs. Fit with "
            f"--ensemble 'NAME|{ensemble.n_config}|1|L|L|L|T'."
        )
    name = escape("|".join([plain_name(name) or "evofit", str(ensemble.n_config), *sizes[1:]]))
    counts = (_element(tag, ensemble.n_config) for tag in ("NumberOfMeasurements", "NumberOfBins"))
    return _element("MCBinsInfo", _element("MCEnsembleInfo", name), *counts)


def _bootstrapper(n: int, seed: int) -> str:
    fields = {"NumberResamplings": n, "Seed": seed % 2**32, "BootSkip": _OWN_SKIP}
    return _element("Bootstrapper", *(_element(tag, number) for tag, number in fields.items()))


def _input_of(joined: Joined) -> tuple[str, str]:
    """The kind of samples that its results were fitted from, and any header of sigmond's."""
    kinds = {result.settings["samples"] for result in joined.results.values()}
    headers = [result.provenance.get("sigmond_header", "") for result in joined.results.values()]
    # Bins are also the configurations of their own jackknife.
    kind = next((kind for kind in ("bootstrap", "jackknife") if kind in kinds), "configurations")
    return kind, max(headers, key=lambda header: ("MCSamplingInfo" in header, bool(header)))


def _root(
    joined: Joined, n: int | None, seed: int, warn: Callable[[str], None]
) -> tuple[str, dict[str, np.ndarray]]:
    """Its header, and each observable's full sample and resamples by their key."""
    kind, header = _input_of(joined)
    n_rows = joined.ensembles[0].n_config
    if kind != "configurations" and n not in (None, n_rows):
        raise InputError(
            f"export: the samplings line up with the input's {n_rows} {kind} samples. Leave out -n."
        )
    samples = samples_of(joined, n or USUAL_RESAMPLES if kind == "configurations" else None, seed, warn)
    if kind == "jackknife":
        rows = samples.jackknife()
        sampling = "<Jackknife/>"
    else:
        rows = samples.bootstrap()
        stated = field_of(header, "MCSamplingInfo")
        sampling = stated if kind == "bootstrap" and stated else _bootstrapper(len(rows), seed)
    bins = _bins_info(joined, header, n_rows if kind == "jackknife" else None, warn)
    keys = [
        f"<MCObservable><Info>{name} {index} n re<|Info><|MCObservable>"
        for name, index in samples.observables
    ]
    header = _element("SigmondSamplingsFile", bins, _element("MCSamplingInfo", sampling))
    return header, dict(zip(keys, np.vstack([samples.value, rows]).T, strict=True))


def _write_text(file: Any, name: str, text: str) -> None:
    """sigmond takes the last byte of a string for its end."""
    encoded = text.encode()
    file.create_dataset(
        name, data=encoded, dtype=h5py.string_dtype("utf-8", len(encoded) + 1), track_times=False
    )


def write_samplings(
    path: Path, ensembles: Mapping[str, Joined], n: int | None, seed: int, warn: Callable[[str], None]
) -> str:
    """`ensembles` go by names that are fit for a group. Returns what it wrote, in words."""
    require_replaceable(path, KIND)
    if n == 1:
        raise InputError("export: one resample has no error. Raise -n.")
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.attrs.update(evofit=KIND, format=FORMAT, version=VERSION)
        _write_text(file, "Info/FIdentifier", SAMPLINGS)
        _write_text(file, "Info/Endianness", "L")
        # sigmond keeps these two words for its own groups.
        roots = [re.sub("^Info$|Values", lambda word: word[0].lower(), name) for name in ensembles]
        for root, joined in zip(roots, ensembles.values(), strict=True):
            header, values = _root(joined, n, seed, warn)
            _write_text(file, f"{root}/Header", header)
            _write_text(file, f"{root}/IncludeCKS", "N")
            for key, samplings in values.items():
                file.create_dataset(f"{root}/Values/{key}", data=samplings, dtype="<f8", track_times=False)
    content = buffer.getvalue()
    write_keeping_earlier(path, content, lambda earlier: earlier.read_bytes() == content)
    return "samplings, which sigmond and KBfit open as " + ", ".join(f"{path}[{root}]" for root in roots)
