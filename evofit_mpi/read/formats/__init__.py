"""The formats that are read. Each is one module with one `Format`, listed here in the order in which they are tried."""

from .chroma import CHROMA
from .hdf5 import HDF5
from .hirep import HIREP
from .interface import File, Format, Head, Resources
from .milc import MILC
from .numpy_files import NPY, NPZ
from .others import REFUSED
from .pyerrors_data import PYERRORS
from .text import TABLE

FORMATS = (HDF5, NPY, NPZ, CHROMA, *REFUSED, PYERRORS, MILC, HIREP, TABLE)

__all__ = ["FORMATS", "File", "Format", "Head", "Resources"]
