from argparse import Namespace

import numpy as np

from ...notation import with_error
from ...synthetic import PAPER_TESTS, synthesise
from ...terminal import line, table
from ..session import Session
from .fit import exit_status, fit_and_print


def run(arguments: Namespace, session: Session) -> int:
    recipe = PAPER_TESTS["four"]
    # Without --seed the data stay the same, so that --resume finds them unchanged.
    data = synthesise(recipe, abs(arguments.seed or 0))
    result = fit_and_print(data, arguments, session)
    rows = []
    for energy, amplitudes in zip(recipe.energies, np.transpose(recipe.amplitudes), strict=True):
        holders = " ".join(name for name, amplitude in zip(data, amplitudes, strict=True) if amplitude)
        level = min(
            result.spectrum, key=lambda level: abs((level["energy"] or np.inf) - energy), default=None
        )
        if level is not None and level["energy"] is not None:
            pull = f"{(level['energy'] - energy) / level['error']:+.1f}σ" if level["error"] else "-"
            rows.append(
                [
                    energy,
                    with_error(level["energy"], level["error"]),
                    pull,
                    holders,
                    " ".join(level["correlators"]),
                ]
            )
    headings = ["true energy", "found", "off by", "truly in", "found in"]
    session.show([line(""), line("Truth beside result", "bold"), table(headings, rows)])
    return exit_status(result)
