"""The figures of one result: their names, their captions, and when there is nothing to draw."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure

from ...errors import InputError
from ...result.queries import elements_of, is_rotated
from ..view import MOST_PANELS, View
from . import (
    budget,
    effective_mass,
    level_masses,
    matrix,
    monte_carlo,
    residuals,
    search,
    spectrum,
    stability,
    summed,
    vertex,
)


@dataclass(frozen=True)
class Entry:
    title: str
    draw: Callable[..., Figure]
    caption: str
    # Whether `draw` takes a selection of correlators, or of matrix elements.
    by_correlator: bool = False


FIGURES = {
    "ratios": Entry(
        "Three-point ratios",
        vertex.ratios,
        "The usual ratio of three-point to two-point functions at each separation, which tends to the matrix "
        "element far from source and sink. The lines are the central fit, within its window. Triangles at the "
        "edge stand for points off the scale.",
        by_correlator=True,
    ),
    "ratio_residuals": Entry(
        "Three-point residuals",
        vertex.residuals,
        "The ratio against the central fit, with bands at 1σ and 2σ. Neighbouring slices are correlated, so a good "
        "fit may lie on one side of many of them.",
        by_correlator=True,
    ),
    "summed_ratio": Entry(
        "Summed ratio",
        vertex.summed,
        "A cross-check that needs no fit. The ratio's sum over t grows with T, with a slope that tends to the matrix "
        "element. Excited states still shift it at short T, and its errors are statistical. Those of the points "
        "ignore that separations are correlated.",
        by_correlator=True,
    ),
    "distances": Entry(
        "Distance from source and sink",
        vertex.distances,
        "The matrix element as more slices near source and sink are left out. Each point is one fit under the "
        "typical prior, with a linearised error.",
        by_correlator=True,
    ),
    "summed_slope": Entry(
        "Slope of the summed ratio",
        summed.slope,
        "The growth of S(t)/C(t) from t to the next slice, or the next but one where states oscillate. It tends to "
        "the matrix element, until backward terms set in. Triangles stand for points off the scale.",
    ),
    "shift": Entry(
        "Shift",
        effective_mass.shift,
        "The effective mass of the channel over its hadrons, which tends to the lowest shift. The ratio's wrap-around "
        "terms are taken out, and the errors ignore theirs.",
    ),
    "spectrum": Entry(
        "Levels",
        spectrum.spectrum,
        "Thick bars are statistical errors. Capped bars are the central 68%, with the states that the data cannot "
        "show. Grey levels are not resolved and should not be quoted.",
    ),
    "assumed_gap": Entry(
        "Answer against the assumed gap",
        budget.assumed_gap,
        "What is left of the error if no state lies within that gap of the ground state. Each point keeps only such "
        "draws, and is a guide. For numbers to quote, fit again with --min-gap and a bound that you know.",
    ),
    "effective_mass": Entry(
        "Effective mass",
        effective_mass.effective_mass,
        "The mass of the one state, in the correlator's time form, that has the ratio G(t)/G(t+1); or "
        "G(t)/G(t+2), two-step, where states oscillate. Points are missing where a slice is within 2σ of "
        "zero or no mass has that ratio. Triangles stand for points off the scale.",
        by_correlator=True,
    ),
    "principal_masses": Entry(
        "Principal effective masses",
        matrix.principal_masses,
        "The effective masses of the eigenvalues of C(t) against C(t0), one colour for each, and the levels "
        "with their total errors. The fit does not use these points. Those with large errors are left out.",
    ),
    "level_masses": Entry(
        "Effective mass of each level",
        level_masses.level_masses,
        "One panel for each level's rotated correlator, over its window. The band is the level's central 68%, and "
        "the line is the fit with all its states. Each panel has its own scale, which the band shows. Points that "
        "are too noisy for it are left out. Grey levels have no number.",
    ),
    "overlaps": Entry(
        "Overlaps",
        matrix.overlaps,
        "How each operator's weight is shared among the levels. Each row adds up to 100%.",
    ),
    "residuals": Entry(
        "Residuals",
        residuals.residuals,
        "The data against the fit, with bands at 1σ and 2σ. Neighbouring slices are "
        "correlated, so a good fit may lie on one side of many of them. Where crosses are drawn, each is a "
        "slice's residual given the earlier ones: they should scatter independently, by about 1.",
        by_correlator=True,
    ),
    "residual_map": Entry(
        "Residuals of all correlators",
        residuals.residual_map,
        "One row for each correlator, in the order of the table of correlators. Grey is outside its window.",
        by_correlator=True,
    ),
    "correlators": Entry(
        "Data and fit",
        residuals.correlators,
        "Every stored slice, after folding and binning, in the units of the input.",
        by_correlator=True,
    ),
    "monte_carlo": Entry(
        "Monte Carlo history",
        monte_carlo.history,
        "One slice of a correlator on each configuration, over its median, with a running mean. A drift or long "
        "waves mean that the chain is not thermalised, or is short for its autocorrelation. Exceptional "
        "configurations are red; they are in the fit.",
    ),
    "stability": Entry(
        "Plain fits",
        stability.stability,
        "Fits with no prior, for each start of the window and each number of states. Their errors are statistical, "
        "and any oscillating states come on top. For a matrix they are fits of each eigenvector's correlator. A "
        "level is stable if the fits with an acceptable χ² agree with the band. States are matched by "
        "counting from the lowest, leaving out those whose error exceeds their energy.",
    ),
    "rivals": Entry(
        "Rival forms",
        stability.rivals,
        "The forms and windows with the most weight in the average, and what each gives for the lowest "
        "levels. Members with the same label are added up, and the heaviest is drawn. "
        "The band is the average over all of them.",
    ),
    "bootstrap": Entry(
        "Bootstrap",
        spectrum.bootstrap,
        "The resamples of the resolved levels, which show their statistical error only. A skewed or split "
        "histogram means that a symmetric error describes the level poorly. Resampling adds noise to data "
        "that already hold it, so χ² of the resamples lies above that of the fit.",
    ),
    "history": Entry(
        "Evolution",
        search.history,
        "The energies and χ²/dof of the fittest organism of each generation, over all islands, and at the "
        "right the final fit with its errors. χ²/dof can rise where a form with fewer parameters takes the "
        "lead.",
    ),
    "islands": Entry(
        "Agreement between islands",
        search.islands,
        "Each island's best organism, refitted. Islands exchange migrants, so they are independent checks "
        "only with --p-mig 0.",
    ),
}

SPOILT_SUM = (
    "Here states oscillate. Their sums change with (-1)^T, so this slope can miss a right matrix element by many "
    "errors, and the verdict does not rest on it."
)
# These show how the search went, and not what to quote.
OF_SEARCH = ("history", "islands")

_OF_MATRICES: tuple[str, ...] = ("principal_masses", "overlaps")
_OF_VERTICES: tuple[str, ...] = ("ratios", "ratio_residuals", "summed_ratio", "distances")


def why_absent(name: str, view: View) -> str:
    """Empty if the figure can be drawn."""
    if name == "monte_carlo":
        return "" if view.summary.get(name) else "the result holds no chain of configurations"
    if not view.states:
        return "nothing was fitted"
    if name in _OF_VERTICES and not (elements := elements_of(view.summary)):
        return "no three-point function was fitted"
    if name == "assumed_gap" and "budget" not in view.summary:
        return "the result holds no error budget"
    if name == "summed_slope" and not view.settings.get("summed"):
        return "no summed three-point function was fitted"
    if name in ("summed_ratio", "distances") and "scan" not in elements[0].fit:
        return "release 1.1.0 did not store it"
    if name in ("distances", "rivals") and view.summary["fit"].get("plain"):
        return "--states makes one fit, with no prior"
    if name == "shift" and "shift_ratio/0/mean" not in view.arrays:
        return "the result holds no good fit of a channel's ratio to its hadrons"
    if name in _OF_MATRICES and "matrix" not in view.summary:
        return "no matrix was fitted as Σ Z Z† exp(-E t)"
    if name == "level_masses" and not is_rotated(view.summary):
        return "no large matrix was fitted level by level"
    if name in ("spectrum", "stability", "rivals", "bootstrap", *_OF_MATRICES) and not view.levels:
        return "the fit has no levels"
    if name in ("stability", "rivals") and not view.summary.get(name):
        return "no other fits were kept"
    if name == "bootstrap" and not len(view.arrays["spectrum/samples"]):
        return "the fit was made with --bootstrap 0"
    if name == "islands" and len(view.summary["agreement"]["best"]) < 2:
        return "the search ran on one island; --islands 4 gives some to compare"
    return ""


def names_on_page(view: View) -> list[str]:
    left_out = _OF_MATRICES * ("matrix" not in view.summary) + ("residual_map",) * (
        len(view.curves) <= MOST_PANELS
    )
    if not view.states:
        return ["monte_carlo"] * bool(view.summary.get("monte_carlo"))
    left_out += _OF_VERTICES * (not elements_of(view.summary)) + ("shift",) * ("hadrons" not in view.summary)
    left_out += ("principal_masses" if is_rotated(view.summary) else "level_masses",)
    left_out += ("summed_slope",) * (not view.settings.get("summed"))
    return [name for name in FIGURES if name not in left_out]


def caption(name: str, view: View) -> str:
    entry, summary, count = FIGURES[name], view.summary, len(view.curves)
    if name == "effective_mass" and summary.get("thermal") and count <= MOST_PANELS:
        return f"{entry.caption} The fit's wrap-around terms are taken out, and the errors ignore theirs."
    if name in _OF_VERTICES:
        n_elements = len(elements_of(summary))
        chosen = f"The {MOST_PANELS} of {n_elements} with the lowest p-values. " * (n_elements > MOST_PANELS)
        return (
            chosen
            + entry.caption
            + f" {SPOILT_SUM}"
            * (
                name == "summed_ratio"
                and any(entry["oscillating"] for entry in summary["correlators"].values())
            )
        )
    if entry.by_correlator and name != "residual_map" and count > MOST_PANELS:
        return f"The {MOST_PANELS} correlators of {count} with the largest residuals. {entry.caption}"
    if name == "rivals" and "prior" in summary:
        return (
            "The lowest levels in each member of the average: a fit of the data under one draw of the unseen states. "
            "Their scatter is the systematic error."
        )
    if name == "rivals" and "correlator" in summary["rivals"][0]:
        return "The heaviest member of each correlator's average, and what it gives for the lowest levels."
    if name == "rivals" and len(summary["rivals"]) > stability.MOST_RIVALS:
        shown = sum(rival["weight"] or 0 for rival in stability.leading_rivals(view).values())
        return f"{entry.caption} These hold {shown:.0%} of the weight of {len(summary['rivals'])} forms."
    if name == "islands":
        agreement = summary["agreement"]
        return (
            f"Of {len(agreement['best'])} islands, {agreement['same_form']} agree on the form and "
            f"{agreement['same_ground_state']} on the ground state. {entry.caption}"
        )
    return entry.caption


def draw(name: str, view: View, select: str | None = None) -> Figure:
    if name not in FIGURES:
        raise InputError(f"plot(): there is no figure {name!r}. Choose from {', '.join(FIGURES)}.")
    if reason := why_absent(name, view):
        raise InputError(f"plot(): this result has no figure {name!r}, as {reason}.")
    entry = FIGURES[name]
    if select is not None and not entry.by_correlator:
        raise InputError(f"plot(): the figure {name!r} is not drawn by correlator. Leave out select.")
    return entry.draw(view, select) if entry.by_correlator else entry.draw(view)
