"""Formats that are recognised, so that the refusal can say how to bring them in."""

import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ..files.opening import is_compressed
from ..stored_array import StoredArray
from .interface import File, Format, Head

_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp0\n", b"(lp0\n", b"}q\x00(", b"cnumpy")
_OPENQCD = re.compile(
    r"(?P<run>.*?)(?:r\d+)?\.(?P<kind>ms\d?|rwms|gfms|mesons|ms5_xsf_(?P<quarks>\w\w))\.dat"
)


def _refused(recognises: Callable[[Head], object], say: Callable[[Path], str]) -> Format:
    def refuse(file: File) -> list[StoredArray]:
        raise InputError(f"{file.path}: {say(file.path)}")

    return Format(lambda head: bool(recognises(head)), refuse)


def _lines(what: str, package: str, *lines: str) -> str:
    steps = "".join(f"\n    {line}" for line in lines)
    return f"is {what}, which evofit does not read. Convert it with {package}, in Python:{steps}"


def _sfcf(path: Path) -> str:
    return _lines(
        "sfcf output",
        "pyerrors",
        "import pyerrors as pe",
        "# The folder above the replicas, their prefix, and the correlator. Versions: 2.0, 2.0c (compact), 2.0a.",
        'slices = pe.input.sfcf.read_sfcf("FOLDER", "PREFIX", "f_A", version="2.0")',
        'pe.Corr(slices).dump("f_A", datatype="json.gz")  # evofit fit f_A.json.gz',
    )


def _pyerrors_xml(path: Path) -> str:
    text, packed, packing = Head(path).text, str(path), []
    if not is_compressed(path):
        # pyerrors fails on the XML declaration of a file that is not packed.
        packing = [f"open('packed.xml.gz', 'wb').write(gzip.compress(open({packed!r}, 'rb').read()))"]
        packed = "packed.xml.gz"
    kind = "pobs" if "<pobs>" in text else "dobs"
    bar = f", separator_insertion={_end_of_ensemble(text)}" * (kind == "pobs")
    return _lines(
        f"observables in the {kind} format",
        "pyerrors",
        "import gzip, pyerrors as pe",
        *packing,
        f"slices = pe.input.dobs.read_{kind}({packed!r}{bar})",
        'pe.Corr(slices).dump("corr", datatype="json.gz")  # evofit fit corr.json.gz',
    )


def _end_of_ensemble(text: str) -> int | None:
    """pobs stores A|r1 as Ar1, and pyerrors must be told where the bar was. None if there was none."""
    found = (re.search(rf"<{tag}>\s*(.*?)\s*</", text) for tag in ("enstag", "id"))
    ensemble, replica = (match[1] if match else "" for match in found)
    if not replica.startswith(ensemble):
        ensemble = re.sub(r"r\d+$", "", replica)
    return len(ensemble) if ensemble != replica else None


def _gvar_json(path: Path) -> str:
    return _lines(
        "JSON from gvar.gdump",
        "gvar",
        "import gvar, numpy as np",
        f"g = gvar.gload({str(path)!r}, method='json')  # evofit_mpi.fit(g) keeps all correlations",
        "g = g if hasattr(g, 'keys') else {'corr': g}",
        "cov = {f'{key}_cov': gvar.evalcov(g[key]) for key in g}",
        "np.savez('gvars.npz', **{str(key): gvar.mean(g[key]) for key in g}, **cov)  # evofit fit gvars.npz",
    )


def _openqcd(path: Path) -> str:
    match = _OPENQCD.fullmatch(path.name)
    assert match
    where = f"{str(path.parent)!r}, {match['run']!r}"
    if match["kind"] in ("ms1", "rwms"):
        files = re.sub(r"r\d+(?=\.\w+\.dat$)", "r*", str(path))
        return f"holds openQCD's reweighting factors, and no correlator; give it as --reweight '{files}'"
    return _lines(
        "an openQCD measurement file",
        "pyerrors",
        "import pyerrors as pe  # pe.input.openQCD and pe.input.bdio have readers for the other kinds",
        f"corr = pe.input.openQCD.read_ms5_xsf({where}, {match['quarks'] or 'dd'!r}, 'gP')",
        "corr.real.dump('gP', datatype='json.gz')  # evofit fit gP.json.gz",
    )


def _r_data(path: Path) -> str:
    reader = "{'cf': rdata.read_rds(%r)}" if path.suffix.lower() == ".rds" else "rdata.read_rda(%r)"
    return _lines(
        "R data, as the package hadron saves",
        "rdata",
        "import numpy as np, rdata",
        f"objects = {reader % str(path)}",
        "# Each cf holds nrObs × nrStypes correlators side by side.",
        "split = lambda x: np.asarray(x['cf']).reshape(len(x['cf']), int(x['nrObs'][0] * x['nrStypes'][0]), -1)",
        "np.savez('hadron.npz', **{name: split(x) for name, x in objects.items()})  # evofit fit hadron.npz",
    )


REFUSED = (
    _refused(
        lambda head: head.bytes.startswith(_PICKLES),
        lambda _: (
            "is a Python pickle, which is never loaded because it can run code; "
            "if you trust it, load it yourself (with gvar.load if gvar.dump wrote it) and pass its arrays or gvars to "
            "evofit_mpi.fit"
        ),
    ),
    _refused(
        lambda head: re.match(rb"[BL](Sigmond--|Laph--)", head.bytes),
        lambda _: (
            "is in sigmond's older binary format, which is not read. Convert it with sigmond's task WriteToFile, "
            "with <FileType>bins</FileType> or samplings, and <FileFormat>hdf5</FileFormat>"
        ),
    ),
    _refused(
        lambda head: head.text.startswith("version https://git-lfs"),
        lambda _: "is a Git LFS pointer, not the data; fetch them with 'git lfs pull'",
    ),
    _refused(
        lambda head: head.text.startswith("<") and re.search("<observables>", head.text, re.IGNORECASE),
        _pyerrors_xml,
    ),
    _refused(
        lambda head: '""obsdata""' in head.text,
        lambda _: (
            "is a pyerrors data frame, which is not read; load it with pyerrors.input.pandas.load_df, and "
            "pass its Corr to evofit_mpi.fit"
        ),
    ),
    _refused(
        lambda head: re.search(r"^(MIMD version \d|STARTPROP\s*$)", head.text, re.MULTILINE),
        lambda _: "is MILC's standard output, which is not read; give the files that save_corr_fnal writes",
    ),
    _refused(
        lambda head: head.text.startswith("{") and re.search(r'"layouts": \[|"fix_cov": ', head.text),
        _gvar_json,
    ),
    _refused(
        lambda head: re.match(r"<\?xml[^>]*>\s*<grid>", head.text),
        lambda _: (
            "is XML from Grid or Hadrons, which is not read. Hadrons writes its results as HDF5, which is read, if "
            "Grid is built with HDF5; or write the correlators as a table"
        ),
    ),
    _refused(
        lambda head: head.text.startswith(("<?xml", "<!DOCTYPE", "<html")),
        lambda _: (
            "is XML or HTML, and of XML only Chroma's spectroscopy is read; write the data as HDF5 or a text table"
        ),
    ),
    _refused(lambda head: re.match(r"\[run\]\s+version\s", head.text), _sfcf),
    _refused(lambda head: _OPENQCD.fullmatch(head.path.name) and b"\0" in head.bytes, _openqcd),
    _refused(lambda head: re.match(rb"RD[XA][23]\n|X\n\0\0\0[\2\3]", head.bytes), _r_data),
)
