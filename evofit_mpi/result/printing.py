"""A summary as tables for a terminal or a log."""

from collections.abc import Iterator

from ..findings import Verdict
from ..notation import grouped, number, with_error
from ..terminal import PLAIN_WIDTH, Part, laid_out, line, table
from . import rows
from .queries import fitted_correlators, is_rotated, leading_fits, levels_by_hadron, ordinary_levels
from .summary import Summary

MOST_RIVALS, MOST_NOTES, MOST_COLUMNS, MOST_PAIRS, MOST_ROWS = 5, 24, 6, 10, 12
_COLOURS = {"good": "green", "doubtful": "yellow", "failed": "red"}


def _spectrum(summary: Summary) -> Iterator[Part]:
    yield line("Spectrum", "bold")
    more, cells = rows.spectrum_table(summary)
    yield table(["level", "energy", "stat", "sys", *more, ""], cells, ends_in_prose=True)
    yield from map(line, rows.spectrum_notes(summary))


def _given(summary: Summary) -> Iterator[Part]:
    yield line("Given values", "bold")
    yield table(rows.GIVEN_HEADINGS, rows.given_rows(summary), ends_in_prose=True)


def _best_form(summary: Summary) -> Iterator[Part]:
    fit, states = summary["fit"], summary["fit"]["states"]
    floor = "" if fit["chi2_floor"] is None else f" (floor {fit['chi2_floor']:.2f})"
    reduced = with_error(fit["chi2_per_dof"], fit["chi2_per_dof_error"])
    chi2 = "-" if fit["chi2"] is None else f"{fit['chi2']:.2f}"
    count = f"{len(states)} state{'s' * (len(states) != 1)}"
    if n_oscillating := sum(state["oscillating"] for state in states):
        count += f", of which {n_oscillating} oscillating"
    if len(hadrons := levels_by_hadron(summary)) > 1:
        count += f", in {len(hadrons)} two-point functions together"
    yield line(f"{'Plain fit' if fit.get('plain') else 'Best single form'}: {count}", "bold")
    yield line(f"χ² = {chi2}{floor}, dof = {fit['dof']}, χ²/dof = {reduced}, p = {number(fit['p_value'], 2)}")
    # The averaged amplitudes are the ones to quote, where a result has them.
    if "matrix" in summary or rows.amplitudes(summary)[1]:
        return
    cells = [
        [
            ("wrap-around" if state.get("thermal") else "(-1)^t" * state["oscillating"]) if i == 0 else "",
            with_error(state["energy"], state["error"]) if i == 0 else "",
            name,
            with_error(amplitude["value"], amplitude["error"]),
        ]
        for state in states
        for i, (name, amplitude) in enumerate(state["amplitudes"].items())
    ]
    yield table(["energy", "", "correlator", "amplitude"], ([row[1], row[0], *row[2:]] for row in cells))


def _rivals(summary: Summary) -> Iterator[Part]:
    yield line(f"Leading fits of the {len(summary['rivals'])} averaged", "bold")
    fits = leading_fits(summary["rivals"], MOST_RIVALS)
    cells = ([f"{fit['weight']:.0%}", *rows.member(fit, "o")] for fit in fits)
    yield table(["weight", *rows.MEMBER_HEADINGS], cells, ends_in_prose=True)


def _overlaps(summary: Summary) -> Iterator[Part]:
    names, cells = rows.overlaps(summary)
    yield line("Overlaps" + "; --json has those of the higher levels" * (len(names) > MOST_COLUMNS), "bold")
    yield table(["operator", *names[:MOST_COLUMNS]], (row[: MOST_COLUMNS + 1] for row in cells))


def _amplitudes(summary: Summary) -> Iterator[Part]:
    names, cells = rows.amplitudes(summary)
    more = len(names) > MOST_COLUMNS or len(cells) > MOST_ROWS
    yield line("Amplitudes" + "; --json has the rest" * more, "bold")
    yield table(["correlator", *names[:MOST_COLUMNS]], (row[: MOST_COLUMNS + 1] for row in cells[:MOST_ROWS]))


def _derived(summary: Summary) -> Iterator[Part]:
    title, cells = rows.derived(summary)
    yield line(title, "bold")
    yield table(["", "value", "stat", "sys", ""], cells, ends_in_prose=True)


def _correlators(summary: Summary) -> Iterator[Part]:
    listed = fitted_correlators(summary) | summary.get("dependent", {})
    if "matrix" in summary:
        # Its elements share all of this, and its rotated correlators all but their windows.
        listed = {f"all {len(listed)}": next(iter(listed.values()))}
    yield table(rows.CORRELATOR_HEADINGS, rows.correlator_rows(listed, ".."))


def _counts(summary: Summary) -> Iterator[Part]:
    yield line(rows.covariance(summary))
    bootstrap = summary["bootstrap"]
    run = summary["run"]
    yield line(
        f"Bootstrap of the best form: {bootstrap['resamples']} resamples, {bootstrap['failed']} failed."
    )
    if "prior" in summary:
        yield line(rows.draws(summary["prior"]))
    agreement = summary["agreement"]
    agree = (
        f" ({agreement['same_form']} agree on the form, {agreement['same_ground_state']} on the ground state)"
    )
    yield line(
        f"Search: {run['generations']} generations on {run['islands']} "
        f"island{'s' + agree if run['islands'] > 1 else ''}"
        f", seed {run['seed']}. The whole fit took {sum(run['seconds'].values()):.2f} s."
    )


def _gevp(summary: Summary) -> Iterator[Part]:
    yield line("Mixing left by the rotation: the largest C_mn / sqrt(C_mm C_nn)", "bold")
    yield table(["m, n", "mixing", "at t"], rows.mixing_rows(summary["gevp"]["mixing"], MOST_PAIRS))


def _recurrence(summary: Summary) -> Iterator[Part]:
    recurrence = summary["recurrence"]
    yield line(f"Whole evolutions on {recurrence['resamples']} resamples", "bold")
    cells = ([with_error(s["energy"], s["error"]), f"{s['frequency']:.0%}"] for s in recurrence["states"])
    yield table(["level", "recurs"], cells)
    forms = (
        f"{len(f['oscillating'])} states {f['frequency']:.0%}" for f in recurrence["forms"][:MOST_RIVALS]
    )
    yield line(f"Commonest forms: {', '.join(forms)}")


def _constrained(summary: Summary) -> Iterator[Part]:
    yield line(
        "Constrained fit. Its priors come from the same data, so its errors are too small to quote.", "bold"
    )
    yield table(["energy", "prior"], rows.constrained_rows(summary))


def _notes(summary: Summary) -> Iterator[Part]:
    yield line("Inferred", "bold")
    notes = grouped(summary["notes"])
    for note in notes[:MOST_NOTES]:
        yield line(f"- {note}")
    if len(notes) > MOST_NOTES:
        yield line(f"- and {len(notes) - MOST_NOTES} more, which --json lists")


def _verdict(summary: Summary) -> Iterator[Part]:
    yield line(f"Verdict: {summary['verdict']}", f"bold {_COLOURS[summary['verdict']]}")
    for warning in grouped(summary["warnings"]):
        yield line(f"! {warning}")


def _sections(summary: Summary, verbose: bool) -> Iterator[Iterator[Part]]:
    # What went on inside helps to find out why a fit is not good.
    verbose = verbose or summary["verdict"] != Verdict.GOOD
    # With no prior, the single form is the fit. Earlier releases stored no other χ² than its.
    is_the_fit = "prior" not in summary or "goodness" not in summary
    sections = [
        (_derived, rows.derived(summary)[1]),
        (_spectrum, summary["spectrum"]),
        (_given, rows.given_rows(summary)),
        (_verdict, True),
        (_overlaps, "matrix" in summary and not is_rotated(summary) and ordinary_levels(summary["spectrum"])),
        (_amplitudes, "matrix" not in summary and rows.amplitudes(summary)[1]),
        (_constrained, summary.get("constrained")),
        (_recurrence, summary.get("recurrence")),
        (_notes, summary["notes"]),
        (_correlators, summary["correlators"]),
        (_gevp, "gevp" in summary and summary["gevp"]["mixing"]),
        (_best_form, (verbose or is_the_fit) and summary["fit"]["states"] and not is_rotated(summary)),
        # Members that are draws of one prior weigh alike, and none leads.
        (_rivals, verbose and len(summary["rivals"]) > 1 and "prior" not in summary),
        (_counts, verbose and summary["correlators"]),
    ]
    return (section(summary) for section, present in sections if present)


def printed(summary: Summary, verbose: bool = False) -> Iterator[Part]:
    """The answer, its assumptions and the verdict come first, and then what was inferred."""
    for n, section in enumerate(_sections(summary, verbose)):
        yield from [line("")] * bool(n)
        yield from section


def as_text(summary: Summary) -> str:
    return "\n".join(one.text for one in laid_out(printed(summary), PLAIN_WIDTH))
