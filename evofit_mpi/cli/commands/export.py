from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ...combining import Joined, check_draw, join, with_numbers
from ...errors import EXIT_FITTED, InputError
from ...exporting.hadspec import write_ensemble_files
from ...exporting.observables import plain_name
from ...exporting.own_format import write_samples
from ...exporting.sigmond import write_samplings
from ...findings import Verdict
from ...terminal import line
from ..session import Session

# Each one's writer, and its output unless one is named.
FORMATS = {
    "evofit": (write_samples, "samples.h5"),
    "sigmond": (write_samplings, "samplings.hdf5"),
    "jack": (write_ensemble_files, "jack"),
}


def _by_plain_name(ensembles: Sequence[Joined]) -> dict[str, Joined]:
    """sigmond's names go on with the lattice's sizes, after a bar."""
    names = [plain_name(joined.label.partition("|")[0]) or "evofit" for joined in ensembles]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{name}_{n}" for n, name in enumerate(names, 1)]
    return dict(zip(names, ensembles, strict=True))


def _export(arguments: Namespace, session: Session) -> str:
    write, usual_output = FORMATS[arguments.format]
    output = Path(arguments.output or usual_output)
    remarks: list[str] = []
    check_draw(1 if arguments.n is None else arguments.n, arguments.seed, "export")
    results = with_numbers(arguments.results, remarks.append)
    ensembles = _by_plain_name(join(results, "export", remarks.append))
    remarks += [
        f"{name}: its fit is doubtful; `evofit show` says why."
        for name, result in results.items()
        if result.verdict == Verdict.DOUBTFUL
    ]
    try:
        written = write(output, ensembles, arguments.n, arguments.seed, remarks.append)
    except MemoryError:
        raise InputError(
            "export: so many resamples do not fit in memory. Lower -n, or name fewer results."
        ) from None
    session.warn(remarks)
    several = f" They are of {len(ensembles)} independent ensembles." * (len(ensembles) > 1)
    return f"Wrote {output}: {written}.{several}"


def run(arguments: Namespace, session: Session) -> int:
    session.show([line(session.team.on_root(lambda: _export(arguments, session)))])
    return EXIT_FITTED
