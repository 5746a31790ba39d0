"""All settings together, from a preset, a TOML file and options."""

import dataclasses
import difflib
import functools
import glob
import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..placeholders import PLACEHOLDER, placeholders, values_in
from .evolution import EvolutionOptions, IslandOptions
from .execution import RunOptions, SeedOptions
from .expression import parse_definition
from .fitting import HadronOptions, ModelOptions, SpectroscopyOptions, StatisticsOptions
from .formula import Formula
from .given import Given, as_texts, parse_given, parse_min_gap
from .reading import ReadOptions
from .validation import checked

TOML_FORMAT = 1
ISLANDS_FOR_PRIORS = 4
MOST_HADRONS = 12
MOST_GIVEN = 32
GROUPS = (
    ReadOptions,
    ModelOptions,
    StatisticsOptions,
    SpectroscopyOptions,
    HadronOptions,
    SeedOptions,
    RunOptions,
    IslandOptions,
    EvolutionOptions,
)
PAPER: dict[str, Any] = {
    "fitness": "chi2/dof",
    "tmin": 1,
    "oscillating": False,
    "signed": False,
    "bin": 1,
    "average": False,
    "finite_sample": False,
    "niching": False,
    "project": False,
    "p_recouple": 0.0,
    "max_states": 8,
    "max_terms": 6,
    "tau_max": 600,
    "tau_static": 100,
}
TEXTBOOK: dict[str, Any] = {"covariance": "joint", "finite_sample": False}


@dataclass(frozen=True)
class Settings(
    EvolutionOptions,
    IslandOptions,
    RunOptions,
    SeedOptions,
    HadronOptions,
    SpectroscopyOptions,
    StatisticsOptions,
    ModelOptions,
    ReadOptions,
):
    # No option, since only `fit` can be given functions.
    formula: Formula | None = None

    @property
    def kind(self) -> str:
        """The module of infer/channels/ that fits these data."""
        if self.min_energy <= 0:
            return "rising"
        if self.summed is not None:
            return "summed"
        if self.formula:
            return "formula"
        if self.three_point is not None:
            return "three_point.elements"
        return "hadrons" if self.free_levels else "operators"

    @property
    def free_levels(self) -> list[tuple[str, ...]]:
        """The names of the hadrons of each. Those of --hadron make one."""
        return [self.hadron] if self.hadron else [tuple(names.split()) for names in self.free]

    def patterns(self) -> dict[str, str]:
        """Only a matrix's or a vertex's correlators are read, and hadrons whatever is selected."""
        wanted = super().patterns()
        for flag, pattern in (
            ("--matrix", self.matrix),
            ("--three-point", self.three_point),
            ("--summed", self.summed),
        ):
            if pattern is not None and not self.select:
                wanted[PLACEHOLDER.sub("*", glob.escape(pattern))] = f"{flag} '{pattern}'"
        named = {PLACEHOLDER.sub("*", name): f"{flag} '{name}'" for name, flag in self.named().items()}
        return wanted and wanted | named

    def hadron_names(self) -> list[str]:
        return [name for level in self.free_levels for name in level]

    def named(self) -> dict[str, str]:
        ends = {
            name: flag
            for name, flag in ((self.source, "--source"), (self.sink, "--sink"))
            if name is not None
        }
        hadrons = dict.fromkeys(self.hadron_names(), "--hadron" if self.hadron else "--free")
        return ends | hadrons | dict.fromkeys(self.dependent, "formula" if self.formula else "--summed")

    def window(self) -> tuple[int, float]:
        return self.tmin or 0, math.inf if self.tmax is None else self.tmax

    @property
    def dependent(self) -> tuple[str, ...]:
        """The names of the correlators that depend on the states of two-point functions, but for a --three-point's."""
        if self.summed is not None:
            return (self.summed,)
        return self.formula.names if self.formula else ()

    def decays(self, name: str) -> bool:
        if name in (given.strip("/") for given in self.dependent):
            return False
        if self.three_point is None or values_in(name, self.three_point) is None:
            return True
        return any(values_in(name, end or "") is not None for end in (self.source, self.sink))

    @property
    def has_many_elements(self) -> bool:
        return bool(set(placeholders(self.three_point or "")) - {"T"})

    def may_lose(self, name: str) -> bool:
        """So it is for a function of one of many matrix elements."""
        is_function = values_in(name, self.three_point or "") is not None
        return self.has_many_elements and is_function and not self.decays(name)

    def part_of(self, name: str) -> str | None:
        return None if (self.three_point is not None or self.dependent) and self.decays(name) else self.part

    @property
    def may_rise(self) -> bool:
        """Whether this kind of fit can have negative energies."""
        others = (
            self.matrix,
            self.three_point,
            self.dependent,
            self.free_levels,
            self.period,
            self.constrained,
        )
        return not any(others) and self.model in (None, "exp")

    @property
    def may_be_matrix(self) -> bool:
        """Whether a matrix that the input states itself is fitted as one."""
        others = self.matrix, self.principal, self.three_point, self.dependent, self.part
        return not any(others) and self.min_energy > 0

    def with_stated(self, stated: Mapping[str, Any]) -> "Settings":
        """With what the input states itself, where the user has said nothing."""
        new = {name: value for name, value in stated.items() if getattr(self, name) == FIELDS[name].default}
        if new.get("matrix") and self.max_states == FIELDS["max_states"].default:
            new["max_states"] = None
        return dataclasses.replace(self, **new)

    @property
    def may_rotate(self) -> bool:
        """Whether a large matrix is rotated. The other options ask for one fit of all its elements."""
        return not (self.states or self.preset or self.constrained or self.evolve_bootstrap)

    def with_given(self, given: Sequence[Given], min_gap: float = 0.0) -> "Settings":
        """With these values and this bound in place of its own."""
        gap, level = (tuple(one.text for one in given if one.is_gap == kind) for kind in (True, False))
        return dataclasses.replace(
            self, gap=gap, level=level, min_gap=(f"{min_gap:.12g}",) * bool(min_gap > 0)
        )

    def decisive(self) -> dict[str, Any]:
        """The settings that a result depends on, as they read back from JSON."""
        passing = {field.name for field in dataclasses.fields(RunOptions)}
        values = {name: getattr(self, name) for name in FIELDS}
        options = {
            name: list(v) if isinstance(v, tuple) else v for name, v in values.items() if name not in passing
        }
        return options | (self.formula.stored() if self.formula else {})

    def require_islands_for_priors(self, place: str) -> None:
        """Once the number of islands is settled."""
        if self.constrained and (self.islands or 1) < ISLANDS_FOR_PRIORS:
            raise InputError(
                f"{place}: constrained takes its priors from the islands. "
                f"Add islands = {ISLANDS_FOR_PRIORS}, or more (--islands)."
            )


FIELDS = {field.name: field for field in dataclasses.fields(Settings) if field.metadata}
_PARSERS: dict[str, Callable[[str, str], object]] = {
    "gap": functools.partial(parse_given, "gap"),
    "level": functools.partial(parse_given, "level"),
    "min_gap": parse_min_gap,
    "define": parse_definition,
}


def check_options(options: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Known names, with `-` read as `_`, and valid values. None means not given."""
    result = {}
    for key, value in options.items():
        name = key.replace("-", "_")
        if name not in FIELDS:
            close = difflib.get_close_matches(name, FIELDS, n=1)
            fix = f"Did you mean {close[0]!r}?" if close else "`evofit fit --help` lists the settings."
            raise InputError(f"{place}: unknown setting {key!r}. {fix}")
        if value is None:
            continue
        parse = _PARSERS.get(name)
        result[name] = checked(FIELDS[name], as_texts(value) if parse else value, place)
        for text in result[name] if parse else ():
            _PARSERS[name](text, place)
    return result


def read_toml(path: Path) -> dict[str, Any]:
    """A settings file or a plan, without its optional `format` key."""
    try:
        raw = path.read_bytes()
        table = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(
            f"{path}: is nested too deeply to be settings. Write `name = value`, one to a line."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Write `name = value`, with text in quotes."
        ) from None
    version = table.pop("format", TOML_FORMAT)
    if isinstance(version, str):
        raise InputError(
            f"{path}: has format = {version[:20]!r}. Drop the quotes, and write format = {TOML_FORMAT}."
        )
    if version != TOML_FORMAT:
        raise InputError(
            f"{path}: has format {version!r}, and this evofit reads {TOML_FORMAT}. Upgrade evofit."
        )
    return table


def make_settings(
    options: Mapping[str, Any],
    config: str | Path | None = None,
    place: str = "options",
    formula: Formula | None = None,
) -> Settings:
    """Options override the file, which overrides the preset, which overrides the defaults."""
    given = check_options(read_toml(Path(config)), str(config)) if config is not None else {}
    return settings_of(given | check_options(options, place) | {"formula": formula}, place)


def settings_of(given: Mapping[str, Any], place: str = "options") -> Settings:
    """From options that have each been checked."""
    defaults = (
        PAPER if given.get("preset") == "paper" else {"max_states": None} if given.get("matrix") else {}
    )
    settings = Settings(**(defaults | (TEXTBOOK if given.get("states") else {}) | dict(given)))
    for problem in _conflicts(settings):
        raise InputError(f"{place}: {problem}")
    return settings


def _conflicts(s: Settings) -> list[str]:
    in_names = placeholders(s.three_point or "")
    unknown = [name for name in placeholders(f"{s.source} {s.sink}") if name == "T" or name not in in_names]
    outside = [
        one for one in s.given if not (one.is_gap or s.min_energy < one.value) or one.value > s.max_energy
    ]
    other_kinds = s.three_point, s.matrix, s.principal, s.free_levels, s.irrep
    rules = [
        (
            s.tmin is not None and s.tmax is not None and s.tmax - s.tmin < 2,
            f"the window from --tmin {s.tmin} to --tmax {s.tmax} is empty or too short. A fit needs 3 time slices.",
        ),
        (s.min_energy >= s.max_energy, "--min-energy must be below --max-energy."),
        (
            s.min_energy <= 0 and not s.may_rise,
            "--min-energy must be positive with --matrix, --three-point, --summed, --hadron, --free, --constrained, "
            "cosh, sinh or a formula.",
        ),
        (
            s.vacuum is not None and bool(s.matrix) and "{i}" not in s.vacuum,
            f"--vacuum {s.vacuum!r} needs {{i}} for a matrix's operator, as in 'o.{{i}}'.",
        ),
        (s.ensemble is not None and not s.ensemble.strip(), "--ensemble needs a name."),
        (s.gevp and s.matrix is None, "--gevp needs a matrix. Name it with --matrix PATTERN."),
        (
            s.matrix is None and (s.t0 is not None or s.td is not None),
            "--t0 and --td belong to --matrix. Add it.",
        ),
        (
            s.principal and s.matrix is not None,
            "--principal is for eigenvalues, and not for a --matrix. Leave one out.",
        ),
        (
            s.principal and (s.constrained or s.evolve_bootstrap),
            "--principal fits each correlator alone. For --constrained or --evolve-bootstrap, --select one instead.",
        ),
        (
            s.matrix is not None and not ("{i}" in s.matrix and "{j}" in s.matrix),
            f"--matrix {s.matrix!r} needs both {{i}} and {{j}}, as in '1s0.{{i}}{{j}}'.",
        ),
        (
            s.summed is not None and (s.source is None or s.sink is not None),
            "--summed needs its two-point function as --source, and no --sink.",
        ),
        (
            s.summed is None and 0 < [s.three_point, s.source, s.sink].count(None) < 3,
            "--three-point, --source and --sink go together. Give all three; source and sink may be the same.",
        ),
        (
            s.separation is not None and s.three_point is None,
            "--separation belongs to --three-point. Add it.",
        ),
        (
            s.separation is not None and "T" in in_names,
            f"--three-point {s.three_point!r} has the separation in {{T}}. Leave out --separation.",
        ),
        (
            bool(unknown),
            f"--source or --sink holds {{{unknown and unknown[0]}}}. It may hold only the placeholders of "
            "--three-point, other than {T}.",
        ),
        (
            s.part is not None and s.matrix is not None,
            "--matrix uses both parts of complex data. Leave out --part.",
        ),
        (
            s.three_point is not None
            and (s.matrix is not None or s.principal or bool(s.free_levels or s.irrep)),
            "--three-point cannot be joined with --matrix, --principal, --hadron, --free or --irrep.",
        ),
        (
            bool(s.dependent) and (any(other_kinds) or bool(s.summed and s.formula)),
            "--summed or a formula cannot be joined with the other, nor with --three-point, --matrix, --principal, "
            "--hadron, --free or --irrep. Fit those apart.",
        ),
        (
            bool(s.dependent) and (not s.average or s.constrained or s.evolve_bootstrap),
            "--summed or a formula rests on the average. Leave out --no-average, --preset, --constrained and "
            "--evolve-bootstrap.",
        ),
        (
            bool(s.hadron and s.free),
            "--hadron names one free level, and --free each of several. Leave one out.",
        ),
        (
            any(not 0 < len(level) <= MOST_HADRONS for level in s.free_levels) and not s.hadron,
            f"each --free needs the names of 1 to {MOST_HADRONS} correlators, with spaces between: 'pion1 pion1'.",
        ),
        (len(s.hadron) > MOST_HADRONS, f"--hadron can be given {MOST_HADRONS} times at most."),
        (
            (s.three_point is not None or bool(s.free_levels))
            and (not s.average or s.constrained or s.evolve_bootstrap),
            "--three-point, --hadron and --free rest on the average. Leave out --no-average, --preset, --constrained "
            "and --evolve-bootstrap.",
        ),
        (
            bool(s.given or s.min_gap) and (not s.average or s.states is not None),
            "--gap, --level and --min-gap enter the prior, which --states, --no-average and --preset do without. "
            "Leave one out.",
        ),
        (
            s.three_point is None and (any(one.at_sink for one in s.given) or s.min_gap_at(sink=True) > 0),
            "a --gap, --level or --min-gap with `sink:` belongs to --three-point. Leave out the prefix.",
        ),
        (
            bool(outside),
            f"{outside and outside[0]} lies outside --min-energy {s.min_energy:g} and --max-energy {s.max_energy:g}. "
            "Give it in lattice units.",
        ),
        (
            max(s.min_gap_at(), s.min_gap_at(sink=True)) > s.max_energy,
            f"--min-gap lies above --max-energy {s.max_energy:g}. Give it in lattice units.",
        ),
        (len(s.given) > MOST_GIVEN, f"--gap and --level can be given {MOST_GIVEN} times at most."),
        (
            s.states is not None and bool(s.preset or s.constrained or s.evolve_bootstrap or s.free_levels),
            "--states is one plain fit. Leave out --preset, --constrained, --evolve-bootstrap, --hadron and --free.",
        ),
        (s.t0 is not None and s.td is not None and s.td <= s.t0, "--td must be later than --t0."),
        (
            s.bootstrap is not None and 0 < s.bootstrap < 10,
            "--bootstrap needs at least 10 resamples, or 0 for none.",
        ),
        (s.bootstrap == 0 and s.evolve_bootstrap, "--evolve-bootstrap needs resamples. Raise --bootstrap."),
    ]
    return [message for broken, message in rules if broken]
