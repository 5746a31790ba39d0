"""Each message that names an option or a remedy is provoked, and following it gives the right samples."""

import ast
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import LAYOUTS, cells, ensemble, saved, text_of

import evofit_mpi.read
from benchmarks.program_output import hirep, milc
from evofit_mpi import InputError
from evofit_mpi.read import read_correlators
from evofit_mpi.settings import FIELDS, make_settings
from evofit_mpi.settings.validation import base_type

S, OTHER, HEAVY = ensemble(40), ensemble(40, seed=2), ensemble(40, energy=0.7, seed=3)
BOTH, MEAN, ERRORS = np.vstack([S, OTHER]), S.mean(axis=0), S.std(axis=0) / np.sqrt(39)
RANDOM, TIMES = np.random.default_rng(7), np.arange(16)
NOISE = S.std(axis=0) * RANDOM.standard_normal(S.shape)
# Sources on the same configurations.
CUBE = S * (1 + 0.01 * RANDOM.standard_normal((12, *S.shape)))
MESON = ensemble(40, periodic=True)
MOVING = np.array([np.roll(row, 5 * n) for n, row in enumerate(MESON)])
W = np.exp(0.3 * RANDOM.standard_normal(80))
JACKKNIFE, BOOTSTRAP = (S.sum(axis=0) - S) / 39, S[RANDOM.integers(40, size=(200, 40))].mean(axis=1)
WITH_COVARIANCE = {"mean": MEAN, "cov": np.cov(S.T) / 40}
COLUMNS = np.stack(np.broadcast_arrays(TIMES, S, HEAVY), axis=-1)
MATRIX = S[:, :, None] * np.exp(-0.4 * TIMES)


class Files(dict):
    """The text or rows of each. Those whose names start with w are weights, and no input."""


def table(rows):
    return Files({"pion.dat": rows})


def numbered(samples, first=1):
    return [(first + n, *row) for n, row in enumerate(samples)]


def tagged(samples, first=1):
    return [("pion", *row) for row in numbered(samples, first)]


def weighted(samples):
    return np.average(samples, axis=0, weights=W[: len(samples)])


def with_value(samples, row, value):
    return np.where(np.arange(len(samples))[:, None] == row, value, samples)


def log(samples, first=0):
    return "".join(hirep(first + n, {"g5": row}) for n, row in enumerate(samples))


@dataclass
class Advice:
    """`words` of the message; the options that provoke it and that follow it; and any data that the remedy makes."""

    words: str
    data: object
    given: str
    then: str
    right: np.ndarray
    mended: object = None


def one_after_another(*parts):
    return [("cfg", *TIMES), *(row for part in parts for row in numbered(part))]


REPLICAS = one_after_another(S, OTHER)
RESTARTED = table(numbered(np.vstack([S[:22], OTHER[22:25]])) + numbered(S[22:], 23))
WEIGHTS = numbered(W[:40, None]) + numbered(W[40:, None])
NAMED_WEIGHTS = [(f"{n // 40 + 1}:{n % 40 + 1}", w) for n, w in enumerate(W)][::-1]
UNNUMBERED = Files({f"{chr(97 + n)}.dat": [("pion", *row)] for n, row in enumerate(S[:20])})
SIDE_BY_SIDE = table([REPLICAS[0], *sorted(numbered(S) + numbered(HEAVY), key=lambda row: row[0])])
MEAN_TABLE = table(list(zip(TIMES, MEAN, ERRORS, strict=True)))
LONG = [(t, value) for _, t, value in cells(S)]
RUSSIAN = text_of(("пион", *row) for row in S).encode("cp1251")
MILC_STREAMS = Files(
    {
        f"corr_{s}.{n}": milc(n, {"pi": row})
        for s, rows in zip("ab", CUBE, strict=False)
        for n, row in enumerate(rows)
    }
)
ADVICE = [
    # Files and names
    Advice(
        "if each file is one configuration",
        Files({name: rows * 6 for name, rows in UNNUMBERED.items()}),
        "",
        "--layout files",
        S[:20],
    ),
    Advice("holds a single configuration", UNNUMBERED, "", "--layout files", S[:20]),
    Advice("jobs or streams of one run", Files(a=tagged(S), b=tagged(OTHER)), "", "--join pion", BOTH),
    Advice("jobs or streams of one run", Files(a=tagged(OTHER, 41), b=tagged(S)), "", "--join pion", BOTH),
    Advice("If they are parts of one run", {"a": S[:15], "b": S[15:]}, "", "--join '*'", S),
    Advice("--select can leave it out", {"pion": S, "bad": [[1.0, 2.0], [3.0]]}, "", "--select pion", S),
    Advice("or raise --max-input-gb", S, "--max-input-gb 1e-6", "--max-input-gb 1", S),
    Advice("name its encoding", table(RUSSIAN), "--encoding utf-8", "--encoding cp1251", S),
    Advice("were read as cp1252", table(RUSSIAN), "", "--encoding cp1251 --select пион", S),
    Advice("is unknown; try utf-8", table(S), "--encoding klingon", "--encoding utf-8", S),
    Advice("no correlator is left to fit", {"o": S}, "--vacuum o", "--select o", S),
    # Axes
    Advice("counts configurations (--time-axis", S.T, "", "--time-axis 0 --config-axis 1", S),
    Advice("say which is time", MATRIX, "", "--time-axis 1 --select data/0", S),
    Advice("cannot be both time", S, "--time-axis 1 --config-axis 1", "--time-axis 1 --config-axis 0", S),
    Advice("check the axes", S, "--time-axis 0", "--time-axis 1", S),
    Advice(
        "in one dataset; check",
        np.broadcast_to(S[:2, None, :], (2, 100_001, 16)),
        "--config-axis 0 --time-axis 2",
        "--config-axis 1 --time-axis 2 --fraction 0.00001 --select data/1",
        S[1:2],
    ),
    Advice(
        "fluctuates as configurations do", CUBE, "", "--config-axis 1 --average-axis 0", CUBE.mean(axis=0)
    ),
    Advice("--average-axis is", CUBE, "--average-axis 5", "--average-axis 0", CUBE.mean(axis=0)),
    Advice("name another", CUBE, "--average-axis 2 --time-axis 2", "--average-axis 0", CUBE.mean(axis=0)),
    Advice("leave out --average-axis", S, "--average-axis 0", "", S),
    Advice("holds the values (--column)", COLUMNS, "", "--column 3", HEAVY),
    Advice("so --column must be", COLUMNS, "--column 1", "--column 2", S),
    # Tables
    Advice("Choose with --column", table(COLUMNS.reshape(-1, 3)), "", "--column 3", HEAVY),
    Advice("Columns count from 1", table(LONG), "--column 1", "--column 2", S),
    Advice("--column is ignored", table(S), "--column 2", "", S),
    Advice("but --column-names gives", table(LONG), "--column-names a,t,value", "--column-names t,value", S),
    Advice("is not a whole number", table(LONG), "--column-names value,t", "--column-names t,value", S),
    Advice("no column is left", table([(1, 2), (2, 3)]), "--column-names cfg,id", "", S, table(S)),
    Advice(
        "holds whole-numbered times",
        table([(t / 2, value) for t, value in LONG]),
        "--layout long",
        "--layout long --column-names t,value",
        S,
        table(LONG),
    ),
    Advice(
        "decay with both column",
        table([(r, t, MATRIX[n, t, r]) for n in range(40) for r in range(8) for t in TIMES]),
        "",
        "--column-names R,t,value --select R=0",
        S,
    ),
    Advice("was read as a time slice", table([(0.25, *row) for row in S]), "", "--column-names skip", S),
    Advice(
        "values over and over",
        table([(n % 2, *row) for n, row in enumerate(S)]),
        "",
        "--column-names skip",
        S,
    ),
    Advice(
        "whole numbers in no order",
        table([(n, *S[k]) for k, n in enumerate(RANDOM.permutation(40) ** 3)]),
        "",
        "--column-names config",
        MEAN,
    ),
    Advice(
        "decimals or thousands",
        table("9,125;4,250;2,125\n9,250;4,125;2,500\n"),
        "",
        "--decimal comma",
        [9.1875, 4.1875, 2.3125],
    ),
    Advice(
        "check --decimal",
        table(text_of(S[:9], ";") + text_of(S[9:10], ";").replace(".", ",")),
        "",
        "",
        S,
        table(S),
    ),
    Advice("name it 'config'", table(REPLICAS[1:]), "", "--column-names config", BOTH),
    Advice("--first-time is ignored", table(LONG), "--first-time 1", "", S),
    # Means and resamples
    Advice("--samples mean confirms it", MEAN_TABLE, "", "--samples mean", MEAN),
    Advice(
        "are too unlike to be",
        table(list(zip(TIMES, MEAN, ERRORS, 9 + MEAN, strict=True))),
        "",
        "--samples mean",
        MEAN,
    ),
    Advice(
        "needs a column of errors",
        table(list(enumerate(MEAN))),
        "--samples mean",
        "--samples mean",
        MEAN,
        MEAN_TABLE,
    ),
    Advice(
        "--samples mean needs the mean", S, "--samples mean", "--samples mean", MEAN, np.array([MEAN, ERRORS])
    ),
    Advice("samples, not a mean", table(LONG), "--samples mean", "", S),
    Advice("use --samples jackknife", np.vstack([MEAN, JACKKNIFE]), "", "--samples jackknife", S),
    Advice(
        "give their true number",
        BOOTSTRAP,
        "--samples bootstrap",
        "--samples bootstrap --n-config 40",
        BOOTSTRAP.mean(axis=0),
    ),
    Advice("these data are configurations", table(log(S)), "--samples jackknife", "", S),
    Advice("cannot be dropped from", WITH_COVARIANCE, "--skip 2", "", MEAN),
    # Parts and sources
    Advice("give --part imaginary", NOISE + 1j * S, "", "--part imaginary", S),
    Advice("is significant, but only the real", HEAVY + 1j * S, "", "--part imaginary", S),
    Advice("has no imaginary part", S, "--part imaginary", "", S),
    Advice("may be their imaginary parts", np.vstack([S, NOISE]).T, "", "--drop 41-80", S),
    Advice("may be their imaginary parts", np.hstack([S, NOISE]).reshape(-1, 16), "", "--stride 2", S),
    Advice("may be their imaginary parts", table(one_after_another(S, NOISE)), "", "--drop 2:1-40", S),
    Advice(
        "shifted from its source at",
        np.roll(MESON, 5, axis=1),
        "",
        "--source-time 0",
        np.roll(MESON, 5, axis=1),
    ),
    Advice("from its own peak", MOVING, "", "--source-time 0", MOVING),
    Advice(
        "each record is shifted",
        table("".join(milc(n, {"pi": row}, 5 * n % 16) for n, row in enumerate(MOVING))),
        "",
        "--source-time 0",
        MOVING,
    ),
    Advice(
        "so --source-time cannot be", np.roll(MESON, 5, axis=1), "--source-time 21", "--source-time 5", MESON
    ),
    Advice("leave out --source-time", WITH_COVARIANCE, "--source-time 3", "", MEAN),
    Advice(
        "if n in a row share one",
        table("".join(milc("job", {"pi": row}, n**2 % 13) for n, row in enumerate(MESON))),
        "",
        "--bin 2",
        MESON,
    ),
    # Configurations
    Advice("remove the copies, or --drop them", np.vstack([S, S[:2]]), "", "--drop 41,42", S),
    Advice("was it never written", with_value(S, 39, 0), "", "--drop 40", S[:39]),
    Advice(
        "repair that configuration, or --drop it",
        table(numbered(with_value(S, 0, np.nan), 7)),
        "",
        "--drop 7",
        S[1:],
    ),
    Advice("are not thermalised", np.vstack([9 * OTHER[:20], S]), "", "--skip 20", S),
    Advice("--drop leaves none", S, "--drop 1-40", "--drop 1-4", S[4:]),
    Advice("leave none of its", S, "--skip 40", "--skip 4", S[4:]),
    Advice("names none of its configurations", table(numbered(S, 101)), "--drop 1", "--drop 101", S[1:]),
    Advice("--repeats last keeps one of each", RESTARTED, "", "--repeats last", S),
    Advice("independent chains (--repeats)", table(REPLICAS), "", "--repeats sources", (S + OTHER) / 2),
    Advice(
        "configurations (--repeats)",
        table(one_after_another(CUBE[0], CUBE[1])),
        "",
        "--repeats first",
        CUBE[0],
    ),
    Advice("keep one with --repeats first", SIDE_BY_SIDE, "", "--repeats first", S),
    Advice(
        "write one replica after the other",
        SIDE_BY_SIDE,
        "--repeats replicas",
        "--repeats replicas",
        BOTH,
        table(REPLICAS),
    ),
    Advice("fit them apart, as with", table(one_after_another(S, HEAVY)), "", "--drop 2:0-40", S),
    Advice("if they are sources, give", MILC_STREAMS, "", "--repeats sources", CUBE[:2].mean(axis=0)),
    # Averages and joins
    Advice(
        "are equivalent",
        {"a1": S, "a2": OTHER, "a3": HEAVY},
        "--average-over a?",
        "--average-over a[12]",
        (S + OTHER) / 2,
    ),
    Advice(
        "their average cancels",
        {"a1": S, "a2": OTHER, "a3": -S},
        "--average-over a?",
        "--average-over a[12]",
        (S + OTHER) / 2,
    ),
    Advice(
        "be joined; leave one out", {"a1": S, "a2": OTHER, "a3": S[:, :9]}, "--join a?", "--join a[12]", BOTH
    ),
    # Weights
    Advice("is no file, and no array", {"pion": S, "w": W[:40]}, "--reweight x", "--reweight w", weighted(S)),
    Advice(
        "needs one number for each",
        {"pion": S, "w": S},
        "--reweight w",
        "--reweight w",
        weighted(S),
        {"pion": S, "w": W[:40]},
    ),
    Advice(
        "give one for each",
        {"pion": S, "w": W},
        "--reweight w",
        "--reweight w",
        weighted(S),
        {"pion": S, "w": W[:40]},
    ),
    Advice(
        "add them, or --drop them",
        Files(a=numbered(S), w=WEIGHTS[:39]),
        "--reweight w",
        "--reweight w --drop 40",
        weighted(S[:39]),
    ),
    Advice(
        "each has factors of its own",
        Files(a=REPLICAS, w=WEIGHTS[:40]),
        "--reweight w",
        "--reweight w",
        weighted(BOTH),
        Files(a=REPLICAS, w=NAMED_WEIGHTS),
    ),
    Advice(
        "come again in another but for rounding",
        {"a": S[:25], "b": S[23:] * (1 + 1e-6)},
        "--join ?",
        "--join ? --drop 26,27",
        np.vstack([S[:25], S[25:] * (1 + 1e-6)]),
    ),
    Advice(
        "for replicas, give --repeats replicas",
        table([("cfg", *TIMES), *numbered(S), *numbered(OTHER[:6])]),
        "",
        "--repeats replicas",
        BOTH[:46],
    ),
    *(
        Advice(
            "may be one chain or several",
            Files({"ab"[k]: tagged(S)[k::2] for k in (0, 1)}),
            "--join pion",
            f"--join pion --repeats {choice}",
            right,
        )
        for choice, right in (("sources", S), ("replicas", np.vstack([S[::2], S[1::2]])))
    ),
    Advice(
        "add the column of weights",
        Files(a=numbered(S), w=[row[:1] for row in WEIGHTS[:40]]),
        "--reweight w",
        "--reweight w",
        weighted(S),
        Files(a=numbered(S), w=WEIGHTS[:40]),
    ),
    Advice(
        "has different weights for",
        Files(RESTARTED, w=[*WEIGHTS[:22], (23, 9.0), *WEIGHTS[22:40]]),
        "--reweight w",
        "--reweight w --repeats last",
        weighted(S),
    ),
    Advice(
        "several files hold weights",
        Files(a=[*tagged(S), *(("f", w) for w in W[:40])], b=[*tagged(OTHER), *(("f", w) for w in W[40:])]),
        "--join pion --reweight f",
        "--join pion --reweight w",
        weighted(BOTH),
        Files(
            a=tagged(S), b=tagged(OTHER), w=[(f"{'ab'[n // 40]}:{n % 40 + 1}", w) for n, w in enumerate(W)]
        ),
    ),
    *(
        Advice(
            words,
            {"pion": S, "w": wrong},
            "--reweight w",
            "--reweight w",
            weighted(S),
            {"pion": S, "w": W[:40]},
        )
        for words, wrong in (
            ("Give exp(w), or", 70 + np.log(W[:40])),
            ("if they are logarithms", 0.3 + np.log(W[:40])),
            ("not their logarithms", np.log(W[:40]) - 70),
            ("carry nearly all the weight", W[:40] ** 4),
        )
    ),
]
# Their inputs need pyerrors, or writers of their own.
FOLLOWED_ELSEWHERE = {
    "weighted twice": "test_read_chains.py",
    "operators, and the limit is": "test_read_large_matrix.py",
    "--reweight the name of one": "test_read_chains.py",
    "np.save('weights.npy'": "test_read_conversions.py",
    "divides by a mean near zero": "test_read_derived.py",
    "noise shifts whole rows": "test_read_derived.py",
    "placeholder that the new name lacks": "test_read_derived.py",
    "that name is taken": "test_read_derived.py",
    "sigmond weights the bins": "test_read_sigmond.py",
    "write a sum with --define": "test_read_sigmond.py",
    "Choose one with --matrix": "test_read_sigmond.py",
    "leave out --samples": "test_read_sigmond.py",
    "one number for each bin": "test_read_sigmond.py",
    "give it as --reweight": "test_read_openqcd.py",
    "narrow the pattern": "test_read_openqcd.py",
    "may count the records": "test_read_openqcd.py",
    "say where with": "test_read_owners_layouts.py",
}


def settings_of(words):
    words = shlex.split(words)
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    kinds = {name: base_type(FIELDS[name]) for name in options}
    return make_settings({n: kinds[n](v) if kinds[n] in (int, float) else v for n, v in options.items()})


def reading_of(data, words, folder, monkeypatch):
    if isinstance(data, Files):
        paths = [saved(folder, content, name) for name, content in data.items()]
        monkeypatch.chdir(folder)
        data = [path for path in paths if not path.name.startswith("w")]
    return read_correlators(data, settings_of(words))


@pytest.mark.parametrize("advice", ADVICE, ids=lambda advice: advice.words)
def test_following_the_advice_gives_the_right_samples(tmp_path, monkeypatch, advice):
    try:
        reading = reading_of(advice.data, advice.given, tmp_path / "before", monkeypatch)
        said = reading.warnings + reading.notes
    except InputError as error:
        said = [str(error)]
    message = next((text for text in said if advice.words in text), None)
    assert message, said
    for flag in set(re.findall(r"--[a-z-]+", advice.then)) - {"--select", "--fraction"}:
        assert flag in message or flag in advice.given
    mended = advice.data if advice.mended is None else advice.mended
    reading = reading_of(mended, advice.then, tmp_path / "after", monkeypatch)
    found = reading.correlators[0].samples
    assert_allclose(found if np.ndim(advice.right) == 2 else found.mean(axis=0), advice.right, rtol=1e-9)
    assert not [doubt for doubt in reading.doubts if advice.words in doubt.text]


def messages():
    """The texts in read/, without their docstrings, and with {} for what is filled in."""
    for path in Path(evofit_mpi.read.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        inner = {node.value for node in nodes if isinstance(node, ast.Expr)}
        inner |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in nodes:
            parts = (
                node.values if isinstance(node, ast.JoinedStr) else [node] * isinstance(node, ast.Constant)
            )
            if node not in inner:
                yield "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)


def test_every_message_that_names_an_option_is_followed():
    # These only begin a message, with the place of the fault.
    places = ["{}: --define {}", "--vacuum '{}' for {}"]
    known = [advice.words for advice in ADVICE] + list(FOLLOWED_ELSEWHERE)
    sentences = [text for text in messages() if re.search("--[a-z]", text) and text.count(" ") > 1]
    assert len(sentences) > 50
    assert [
        text for text in sentences if text not in places and not any(words in text for words in known)
    ] == []


BAD_ROWS = {
    "a word": lambda row: row.replace(" ", " oops ", 1).rsplit(" ", 1)[0],
    "NaN": lambda row: row.rsplit(" ", 1)[0] + " nan",
    "short": lambda row: row.rsplit(" ", 1)[0],
    "a title": lambda row: "second part",
}


@pytest.mark.parametrize("fault", BAD_ROWS)
@pytest.mark.parametrize("layout", ["tagged", "bare", "numbered", "HiRep"])
def test_removing_the_line_that_is_named(tmp_path, layout, fault):
    if layout == "HiRep":
        lines, row = [line.strip() for line in log(S).splitlines()], 17
        lines[row] = lines[row].rsplit(" ", 1)[0] + {"NaN": " nan", "short": ""}.get(fault, " oops")
    else:
        lines, row = text_of(LAYOUTS[layout](S)).splitlines(), 5
        lines[row] = BAD_ROWS[fault](lines[row])
    with pytest.raises(InputError) as refusal:
        read_correlators(saved(tmp_path, "\n".join([*lines, ""])), settings_of(""))
    del lines[int(re.search(r"line (\d+)", str(refusal.value))[1]) - 1]
    (found,) = read_correlators(saved(tmp_path, "\n".join([*lines, ""])), settings_of("")).correlators
    assert_allclose(found.samples, np.delete(S, 5, axis=0))


WRITERS = {
    "table": lambda n, name, row: text_of([(name, *row)]),
    "MILC": lambda n, name, row: milc(n, {name: row}),
}
BAD_FILES = {
    "empty": lambda write: "",
    "cut short": lambda write: write(5, "pion", S[5])[:-30],
    "another name": lambda write: write(5, "kaon", S[5]),
    "another length": lambda write: write(5, "pion", S[5, :12]),
    "another program": lambda write: log(S[5:7]),
}


@pytest.mark.parametrize("fault", BAD_FILES)
@pytest.mark.parametrize("writer", WRITERS)
def test_leaving_out_the_file_that_is_named(tmp_path, writer, fault):
    for n, row in enumerate(S[:12]):
        saved(
            tmp_path,
            BAD_FILES[fault](WRITERS[writer]) if n == 5 else WRITERS[writer](n, "pion", row),
            f"c.{n}",
        )
    with pytest.raises(InputError) as refusal:
        read_correlators(tmp_path, settings_of(""))
    (tmp_path / re.search(r"c\.\d+", str(refusal.value))[0]).unlink()
    (found,) = read_correlators(tmp_path, settings_of("")).correlators
    assert_allclose(found.samples, np.delete(S[:12], 5, axis=0))
