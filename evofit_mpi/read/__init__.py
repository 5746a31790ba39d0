"""Files and in-memory data, turned into correlators."""

from .correlator import Correlator, Entry, Reading
from .pipeline import list_entries, read_correlators, survey

__all__ = ["Correlator", "Entry", "Reading", "list_entries", "read_correlators", "survey"]
