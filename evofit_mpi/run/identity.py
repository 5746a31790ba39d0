"""What a result depends on: its data and its settings."""

from collections.abc import Mapping
from typing import Any

from ..data.correlator import IMAGINARY
from ..settings import FIELDS


def changes(
    stored_settings: Mapping[str, Any],
    stored_data: Mapping[str, str],
    settings: Mapping[str, Any],
    data: Mapping[str, str],
) -> list[str]:
    """What differs from a stored run, by name. A setting that the stored run lacks counts as its default."""
    found = []
    if not any(name.endswith(IMAGINARY) for name in stored_data):
        # Release 1.0.0 read none.
        data = {name: digest for name, digest in data.items() if not name.endswith(IMAGINARY)}
    for name, now in settings.items():
        default = FIELDS[name].default if name in FIELDS else None
        before = stored_settings.get(name, list(default) if isinstance(default, tuple) else default)
        # Up to release 1.1.0, a matrix with no --max-states stored the default of other fits.
        if before != now and (name, before, now) != ("max_states", default, None):
            found.append(f"setting {name} was {before!r} and is now {now!r}")
    found += [f"correlator {name} is missing" for name in stored_data if name not in data]
    found += [f"correlator {name} is new" for name in data if name not in stored_data]
    found += [
        f"the data of {name} have changed" for name in data if stored_data.get(name, data[name]) != data[name]
    ]
    return found or (["the correlators come in another order"] if list(stored_data) != list(data) else [])
