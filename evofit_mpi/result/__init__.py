"""The result of a fit: its summary, its file, and its printed form."""

from .result import Result, load_result

__all__ = ["Result", "load_result"]
