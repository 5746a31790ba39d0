"""Tables in text: split into cells, gathered into blocks, and read by their layout."""

from ..interface import Format
from .arrangement import text_datasets

TABLE = Format(lambda head: True, lambda file: text_datasets(file.path, file.options, file.n_files))
