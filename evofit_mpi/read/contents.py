"""What reading produces."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..data.correlator import Correlator
from ..data.matrix import Matrix
from ..findings import Doubt


class Entry(NamedTuple):
    """A correlator that a file holds, known without loading its values where the format allows."""

    name: str
    n_config: int
    n_time: int


@dataclass(frozen=True)
class Reading:
    """The selected correlators, how they were understood (`notes`), and what looks wrong."""

    correlators: list[Correlator]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Those of the warnings which say that the errors are wrong; and which say so unless a good fit shows otherwise.
    doubts: list[Doubt] = field(default_factory=list)
    suspicions: list[Doubt] = field(default_factory=list)
    # A large matrix that the ranks have shared out. Only its diagonal is among the correlators.
    matrix: Matrix | None = None
    # The settings that the input states itself, and the header that sigmond wrote for it.
    stated: dict[str, Any] = field(default_factory=dict)
    header: str = ""
    vacuum_subtracted: bool = False
    # Of all that was read for a fit, in its order. Only the root has them.
    fingerprints: dict[str, str] = field(default_factory=dict)
