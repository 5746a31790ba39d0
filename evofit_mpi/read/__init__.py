"""Files and in-memory data, turned into correlators.

`loading.py` leads the way from a path to a correlator:

1. `files/` expands the paths, and opens and decodes each file.
2. `formats/` recognises it, and lists its contents as `StoredArray`s.
3. `catalogue/` stacks, joins, names, averages and selects those.
4. `samples/` turns each selected one into a `Correlator`.
5. `derived/` makes the defined ones from those, and subtracts the vacuum.

Where a file does not say what its numbers are, these steps ask `evidence/`.
"""

from .catalogue.stated import STATED
from .contents import Entry, Reading
from .files.paths import expand
from .files.sections import beginning_with, literal_start
from .loading import MatrixWish, list_entries, list_share, read_correlators, read_together, survey
from .naming import listed, natural_key

__all__ = [
    "STATED",
    "Entry",
    "MatrixWish",
    "Reading",
    "beginning_with",
    "expand",
    "list_entries",
    "list_share",
    "listed",
    "literal_start",
    "natural_key",
    "read_correlators",
    "read_together",
    "survey",
]
