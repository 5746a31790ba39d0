from argparse import Namespace
from typing import TypedDict

import numpy as np

from ...errors import EXIT_FITTED
from ...findings import Findings
from ...infer.preparing.overview import Overview, mass_groups, overview
from ...notation import grouped, listed_groups, number, with_error
from ...read import survey
from ...result.summary import JSON_FORMAT, plain
from ...settings import make_settings
from ...terminal import line, table
from ..parser import given_settings
from ..session import Session

HEADINGS = ["correlator", "shape", "times", "symmetry", "m_eff", "τ_int", "bin", "S/N", "to t"]


class Inspection(TypedDict):
    format: int
    correlators: dict[str, Overview]
    notes: list[str]
    warnings: list[str]


@np.errstate(all="ignore")
def _inspect(arguments: Namespace) -> Inspection:
    settings = make_settings(given_settings(arguments))
    reading = survey(arguments.files, settings)
    findings = Findings(list(reading.notes), list(reading.warnings))
    entries = {
        correlator.name: overview(correlator, settings, findings) for correlator in reading.correlators
    }
    if len(groups := mass_groups(entries)) > 1:
        listed = listed_groups(groups[:8])
        findings.warnings.append(
            f"By their effective masses these groups share no ground state: {listed}. Fit one at a time with --select."
        )
    warnings = findings.reasons + findings.warnings
    return plain(Inspection(format=JSON_FORMAT, correlators=entries, notes=findings.notes, warnings=warnings))


def _row(name: str, entry: Overview) -> list[object]:
    periodic = f", T={entry['period']}" if entry["period"] else ""
    return [
        name,
        f"{entry['n_config']}×{entry['n_time']}",
        f"{entry['first_time']}..{entry['last_time']}",
        (entry["model"] or "-") + periodic,
        with_error(entry["mass"], entry["mass_error"]),
        number(entry["tau_int"], 2),
        entry["bin"] or "-",
        " ".join(f"{ratio:.0f}" for ratio in (entry["signal_to_noise"] or ())[::2]) or "-",
        entry["signal_ends"] or "-",
    ]


def run(arguments: Namespace, session: Session) -> int:
    found = session.team.on_root(lambda: _inspect(arguments))
    if session.as_json:
        session.print_json(found)
        return EXIT_FITTED
    legend = "S/N: at the start and the end of the signal. m_eff: a rough effective mass, not a fit."
    session.show([table(HEADINGS, (_row(*item) for item in found["correlators"].items())), line(legend)])
    session.show(
        [line(f"- {note}") for note in grouped(found["notes"])]
        + [line(f"! {w}") for w in grouped(found["warnings"])]
    )
    return EXIT_FITTED
