"""Files and in-memory data, turned into correlators."""

from .contents import Entry, Reading
from .loading import list_entries, list_share, read_correlators, survey

__all__ = ["Entry", "Reading", "list_entries", "list_share", "read_correlators", "survey"]
