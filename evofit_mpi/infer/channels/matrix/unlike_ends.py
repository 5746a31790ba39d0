"""Whether a matrix's sinks differ from its sources, and what the user is told if so."""

from ....data.correlator import require_same_configurations
from ....data.matrix import Matrix, stands_out
from ....data.rectangle import Rectangle
from ....errors import InputError
from ....findings import Cause, Findings
from ....placeholders import filled
from ....settings import Settings

AS_PRODUCTS = "fitted as Σ A B exp(-E t)"


def _may_factorise(settings: Settings) -> bool:
    """These options are of the square matrix, or of the fit with free amplitudes."""
    return not (settings.gevp or settings.preset or settings.constrained or settings.evolve_bootstrap)


def has_unlike_ends(rectangle: Rectangle, settings: Settings, findings: Findings) -> bool:
    """By their labels. Elements that fit into neither a square nor a whole rectangle are named."""
    square = {i for i, j in rectangle.elements if i == j}
    if not (others := [one.name for pair, one in rectangle.elements.items() if not set(pair) <= square]):
        return False
    if not (missing := rectangle.missing()) and len(rectangle.elements) > 1 and _may_factorise(settings):
        return True
    why = "these options need a square one"
    if missing:
        why = f"{filled(settings.matrix or '', dict(zip('ij', missing, strict=True)))} is missing"
    if missing and len(square) < 2:
        source = next(iter(rectangle.elements.values())).source
        raise InputError(f"{source}: the matrix is not whole, since {why}. Add that, or --select fewer.")
    findings.warnings.append(f"{', '.join(others)}: left out of the matrix, since {why}.")
    return False


def is_product(matrix: Matrix, rectangle: Rectangle, settings: Settings, findings: Findings) -> bool:
    """For a square that is no Σ Z Z†. With a wrong factor on an element, Σ A B would fit and give wrong levels."""
    if matrix.is_complex or rectangle.is_badly_normalised() or not _may_factorise(settings):
        return False
    if matrix.asymmetry and not rectangle.has_alike_ends():
        findings.warnings.append(
            "{} and {} differ by {:.3g}σ on average, so the sinks were taken to differ from the sources. If they "
            "should not, check the names.".format(*matrix.asymmetry)
        )
    return True


def describe_products(rectangle: Rectangle, settings: Settings, findings: Findings) -> None:
    elements = list(rectangle.elements.values())
    require_same_configurations(elements, "All elements of a matrix need the same.")
    findings.notes.append(
        f"{settings.matrix}: {AS_PRODUCTS}, with the sinks {', '.join(rectangle.sinks)} and the sources "
        f"{', '.join(rectangle.sources)}"
    )
    if settings.t0 is not None or settings.td is not None:
        findings.warnings.append("--t0 and --td do not apply, since this matrix has no eigenproblem.")
    if any(one.imaginary is not None and stands_out(one.imaginary, one.samples) for one in elements):
        findings.doubt(
            Cause.MODEL,
            f"{settings.matrix}: has significant imaginary parts, but its real ones were factorised. Multiply the "
            "operators by phases that make it real, or fit its elements with --select.",
        )
