"""The formats that are read. Each is a module with a `Format` or `Program`, in the order in which they are tried."""

from .hadspec import HADSPEC
from .hdf5 import HDF5
from .interface import File, Format, Head, Resources
from .numpy_files import NPY, NPZ
from .others import REFUSED
from .programs.chroma import CHROMA
from .programs.hirep import HIREP
from .programs.milc import MILC
from .programs.records import Program
from .pyerrors_data import PYERRORS
from .text import TABLE

FORMATS: tuple[Format | Program, ...] = (
    HDF5,
    NPY,
    NPZ,
    CHROMA,
    *REFUSED,
    PYERRORS,
    MILC,
    HIREP,
    HADSPEC,
    TABLE,
)

__all__ = ["FORMATS", "File", "Format", "Head", "Program", "Resources"]
