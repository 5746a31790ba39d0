"""Text files: decoded, split into cells, gathered into a table, and read by its layout."""

from .arrangement import text_datasets

__all__ = ["text_datasets"]
