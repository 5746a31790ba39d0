"""The fits of `whole_process` beside an earlier release, as whole processes on one core. Both must be right."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from .campaign import EARLIER
from .measuring import checked_out, median_runs, require_agreement
from .whole_process import Contest, contests, of_evofit


def _row(contest: Contest, earlier: Path, repeats: int) -> dict[str, Any]:
    tasks = [partial(of_evofit, contest, "--seed=1", **where) for where in ({"folder": earlier}, {})]
    (before, theirs), (now, ours) = median_runs(tasks, repeats)
    require_agreement(contest.is_right(theirs) and contest.is_right(ours), contest.name)
    return {
        "fit": contest.name,
        "seconds": now,
        "earlier_seconds": before,
        "over_the_earlier": now / before,
        "error": contest.error(ours),
        "earlier_error": contest.error(theirs),
    }


def run(quick: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, checked_out(EARLIER) as earlier:
        rows = [
            _row(contest, earlier, 1 if quick else max(contest.repeats, 3))
            for contest in contests(Path(folder), quick)
        ]
    return {"earlier": EARLIER, "rows": rows}
