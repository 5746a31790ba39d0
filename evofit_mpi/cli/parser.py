"""The commands and their options. Imports nothing heavy, so that --help answers at once."""

import argparse
import dataclasses
from collections.abc import Iterable
from typing import Any, NoReturn

from .._version import VERSION
from ..errors import InputError
from ..settings import FIELDS, GROUPS
from ..settings.reading import ReadOptions
from ..settings.validation import DURATIONS, base_type

# What a first analysis needs. --help-all has the rest.
FIRST_OPTIONS = {
    *("select", "samples", "first_time", "skip", "model", "period", "tmin", "tmax", "min_gap"),
    *("matrix", "hadron", "three_point", "source", "sink", "seed", "output"),
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a later release adds an option.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _add_setting(group: Any, field: dataclasses.Field[Any]) -> argparse.Action:
    rule, kind = field.metadata["rule"], base_type(field)
    flags = ["-o"] * (field.name == "output") + ["--" + field.name.replace("_", "-")]
    shown = field.default is not None and field.default is not False and field.default != ()
    keywords: dict[str, Any] = {
        "help": (rule.help + f" ({field.default})" * shown).replace("%", "%%"),
        "default": None,
    }
    if kind is bool:
        keywords["action"] = argparse.BooleanOptionalAction
    elif kind is tuple:
        keywords |= {"action": "append", "metavar": rule.metavar}
    else:
        metavar = rule.metavar or "|".join(rule.choices) or {int: "N", float: "X"}.get(kind, "TEXT")
        keywords |= {"type": str if field.name in DURATIONS else kind, "metavar": metavar}
    action: argparse.Action = group.add_argument(*flags, **keywords)
    return action


class _HelpAll(argparse.Action):
    """`const` has the options that --help hides, each with its help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        for action, text in self.const:
            action.help = text
        parser.print_help()
        parser.exit()


def add_settings(parser: argparse.ArgumentParser, groups: Iterable[type]) -> None:
    hidden = []
    for declared in groups:
        group = parser.add_argument_group(declared.__doc__)
        for field in dataclasses.fields(declared):
            action = _add_setting(group, field)
            if field.name not in FIRST_OPTIONS:
                hidden.append((action, action.help))
                action.help = argparse.SUPPRESS
    if hidden:
        parser.add_argument(
            "--help-all",
            action=_HelpAll,
            nargs=0,
            const=hidden,
            help="show all options: more kinds of file and of fit, the statistics, and the search",
        )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in FIELDS and value is not None}


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="JSON on standard output, all else on standard error"
    )


def _add_verbose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="also the search's best form, and the counts of the work"
    )


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    _add_verbose(parser)
    _add_json(parser)
    parser.add_argument("--config", metavar="FILE.toml", help="settings from a file; options override it")
    add_settings(parser, GROUPS)


def _add_synth(synth: argparse.ArgumentParser) -> None:
    add = synth.add_argument
    add(
        "-o",
        "--output",
        default="synthetic.h5",
        metavar="FILE",
        help=".h5, .npz, .npy, or else tagged text (%(default)s)",
    )
    add(
        "--test",
        choices=("four", "pion", "rho"),
        default="four",
        help="the paper's test to start from (%(default)s)",
    )
    add("--energies", type=float, nargs="+", metavar="E", help="the spectrum")
    add(
        "--amplitudes",
        type=float,
        nargs="+",
        action="append",
        metavar="Z",
        help="one correlator's; repeatable (1 each)",
    )
    add(
        "--overlaps",
        type=float,
        nargs="+",
        action="append",
        metavar="Z",
        help="one operator's, in place of --amplitudes; repeat it for a matrix named m.{i}_{j}",
    )
    add(
        "--separations",
        type=int,
        nargs="+",
        metavar="T",
        help="add three-point functions v{T} from c0 to c1, or to c0",
    )
    add("--matrix-element", type=float, metavar="V", help="between their ground states (1)")
    add("--oscillating", type=int, nargs="+", metavar="N", help="states that carry (-1)^t, counted from 0")
    add("--model", choices=("exp", "cosh", "sinh"), help="time form; the period is the number of slices")
    add("--n-config", type=int, metavar="N", help="configurations (200)")
    add("--n-time", type=int, metavar="N", help="time slices (48)")
    add("--noise", type=float, metavar="X", help="per configuration, as a share of the signal")
    add("--noise-kind", choices=("relative", "constant", "growing"), help="how the noise follows the signal")
    add("--growth", type=float, metavar="X", help="rate at which growing noise gains on the signal (0.1)")
    add("--time-correlation", type=float, metavar="RHO", help="between neighbouring slices (0)")
    add("--autocorrelation", type=float, metavar="RHO", help="between neighbouring configurations (0)")
    add("--cross-correlation", type=float, metavar="RHO", help="between correlators (0)")
    add("--seed", type=int, metavar="N", help="random seed; drawn and printed if absent")


def _add_report(report: argparse.ArgumentParser) -> None:
    add = report.add_argument
    add("result", metavar="RESULT.h5|FOLDER")
    add("-o", "--output", metavar="FILE.html", help="the page to write")
    add("--figures", metavar="DIR", help="also write each figure there")
    add("--format", choices=("pdf", "png"), default="pdf", help="of the files in --figures (%(default)s)")
    add(
        "--channels",
        type=int,
        default=24,
        metavar="N",
        help="of a campaign: so many get a page, those in doubt first (%(default)s)",
    )


def _add_export(export: argparse.ArgumentParser) -> None:
    add = export.add_argument
    add("results", nargs="+", metavar="RESULT.h5|FOLDER")
    add(
        "--format",
        choices=("evofit", "sigmond", "jack"),
        default="evofit",
        help="plain HDF5 (the default), sigmond's samplings for KBfit, or a folder of HadSpec's files",
    )
    add("-o", "--output", metavar="PATH", help="what to write (samples.h5, samplings.hdf5 or jack)")
    add("-n", type=int, metavar="N", help="resamples, where they do not line up with the input's (1000)")
    add("--seed", type=int, default=0, metavar="N", help="of the resamples (%(default)s)")


def _add_campaign(campaign: argparse.ArgumentParser) -> None:
    add = campaign.add_argument
    add("plan", metavar="PLAN.toml")
    add("-o", "--output", metavar="FOLDER", help="for the results, in place of the plan's `output`")
    add("--max-time", metavar="SECONDS|HH:MM:SS", help="stop at checkpoints after this long")
    add("--group-size", type=int, metavar="N", help="at least this many ranks on each channel (1)")
    add("--check", action="store_true", help="check the plan and list its channels; write nothing")
    add("--resume", action="store_true", help="changes nothing: a campaign always resumes")
    _add_json(campaign)


def build_parser() -> Parser:
    parser = Parser(prog="evofit", description="Energy spectra from lattice correlators, with no tuning.")
    parser.add_argument("--version", action="version", version=f"evofit {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, usage: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, usage=usage and f"evofit {name} {usage}"
        )

    fit = command("fit", "fit all selected correlators together, with shared energies", "FILE... [options]")
    fit.add_argument("files", nargs="+", metavar="FILE", help="files, folders or globs")
    _add_fitting(fit)
    _add_fitting(
        command("demo", "fit the paper's four-correlator test, and show truth beside result", "[options]")
    )
    _add_synth(command("synth", "write a synthetic ensemble with a known spectrum"))
    inspect = command("inspect", "list what was read and what was inferred from it", "FILE... [options]")
    inspect.add_argument("files", nargs="+", metavar="FILE", help="files, folders or globs")
    _add_json(inspect)
    add_settings(inspect, [ReadOptions])
    show = command("show", "print a stored result, or a table of the numbers to quote from several")
    show.add_argument("results", nargs="+", metavar="RESULT.h5|FOLDER")
    show.add_argument(
        "--format", choices=("text", "latex", "csv"), default="text", help="of the output (%(default)s)"
    )
    _add_json(show)
    _add_verbose(show)
    _add_report(command("report", "plots: one HTML page for a result or a campaign folder"))
    _add_export(command("export", "write resamples of every quoted number, which line up across results"))
    _add_campaign(command("campaign", "many channels in one job; run it again to go on"))
    _add_json(command("doctor", "check MPI, ranks, threads and the kernel cache, and compile the kernels"))
    return parser
