"""What HDF5 passes over in silence, or blames on damage: lost links, sources and raw files, and missing filters."""

import contextlib
import importlib
import os
import resource
from pathlib import Path
from typing import Any

from ...errors import InputError

# What h5py raises for a damaged file, beside OSError.
H5PY_ERRORS = (KeyError, RuntimeError, TypeError, ValueError)
_FILTERS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstd",
    32026: "Blosc2",
}
# Files that the rest of the process may need to open.
_SPARE_FILES = 32
_DEEPEST_SOURCE = 8


def open_file(path: Path) -> Any:
    import h5py

    try:
        # Parallel file systems may refuse locks, even for reading.
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # A file that this process has open already can only be opened in the same way.
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def lost_link(group: Any, key: str) -> str:
    link = group.get(key, getlink=True)
    target = (
        f"{link.filename}, '{link.path}'" if hasattr(link, "filename") else f"'{getattr(link, 'path', key)}'"
    )
    return f"is a link to {target}, which is missing or cannot be opened; restore it, or remove the link"


def _find_source(name: str, beside: Path) -> Path | None:
    """In the order in which the library looks."""
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(beside.parent)).split(":")
    relative = os.path.basename(name) if os.path.isabs(name) else name
    folders = [*map(Path, filter(None, prefixes)), beside.parent, Path(), beside.resolve().parent]
    places = [Path(name)] * os.path.isabs(name) + [Path(folder, relative) for folder in folders]
    return next((place for place in places if place.is_file()), None)


def _source_files(dataset: Any, path: Path, place: str, depth: int = 0) -> set[Path]:
    import h5py

    wanted: dict[tuple[str, str], tuple[int, ...]] = {}
    # A source that is taken whole stores no shape, but must have as many values as its place holds.
    sizes: dict[tuple[str, str], int] = {}
    for source in dataset.virtual_sources():
        # A name with %b stands for as many files as there are.
        if "%b" not in source.file_name + source.dset_name:
            is_part = (
                source.src_space.get_select_type() == h5py.h5s.SEL_HYPERSLABS
                and source.src_space.get_select_npoints() < 2**62
            )
            ends = source.src_space.get_select_bounds()[1] if is_part else ()
            key = source.file_name.replace("%%", "%"), source.dset_name.replace("%%", "%")
            wanted[key] = tuple(map(max, ends, wanted.get(key) or ends))
            if source.src_space.get_select_type() == h5py.h5s.SEL_ALL:
                sizes[key] = source.vspace.get_select_npoints()
    files = set()
    for (name, inner), ends in wanted.items():
        found, sound = path if name == "." else _find_source(name, path), False
        with contextlib.suppress(OSError), open_file(found) if found else contextlib.nullcontext({}) as file:
            source = file.get(inner)
            sound = (
                isinstance(source, h5py.Dataset)
                and all(map(int.__lt__, ends, source.shape))
                and sizes.get((name, inner), source.size) == source.size
                and depth < _DEEPEST_SOURCE
            )
            if sound and found:
                files |= {
                    found,
                    *(_source_files(source, found, place, depth + 1) if source.is_virtual else ()),
                }
        if not sound:
            raise InputError(
                f"{place}: is a virtual dataset whose source {name}, '{inner}' is missing, unreadable, too short "
                "or of another size; restore it. A packed file must be unpacked beside its sources"
            )
    return files


def require_sources(dataset: Any, path: Path, place: str) -> None:
    """The library holds all of a virtual dataset's files open, and fills in for any that it cannot open."""
    count, (soft, hard) = len(_source_files(dataset, path, place)), resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = count + len(os.listdir("/dev/fd")) + _SPARE_FILES
    if soft != resource.RLIM_INFINITY and needed > soft:
        if hard != resource.RLIM_INFINITY and needed > hard:
            raise InputError(
                f"{place}: is a virtual dataset over {count} source files, and only {hard} files may be open. Raise "
                f"that with `ulimit -n {needed}`, or give the source files themselves"
            )
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


def with_raw_files(group: Any, name: str, place: str) -> Any:
    """The dataset. The library seeks external raw data in the working folder, and reads zeros past their end."""
    import h5py

    dataset = group[name]
    if not (segments := dataset.external):
        return dataset
    beside, left = Path(os.path.abspath(dataset.file.filename)).parent, dataset.nbytes
    if prefix := os.environ.get("HDF5_EXTFILE_PREFIX"):
        folder = Path(prefix.replace("${ORIGIN}", str(beside)))
    else:
        folder = beside if (beside / segments[0][0]).is_file() else Path.cwd()
    for raw, offset, size in segments:
        path, size = folder / raw, min(size, left)
        left -= size
        if size and not (path.is_file() and path.stat().st_size >= offset + size):
            raise InputError(
                f"{place}: keeps its values in the file {raw}, which is missing or too short; restore it, in the "
                "same folder. A packed file must be unpacked there"
            )
    # The prefix counts only if the dataset is not open already.
    dataset.id.close()
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_efile_prefix(os.fsencode(folder))
    return h5py.Dataset(h5py.h5d.open(group.id, name.encode(errors="surrogateescape"), access))


def load_filters(dataset: Any, place: str) -> None:
    """Through hdf5plugin, if it is installed."""
    import h5py

    with contextlib.suppress(ImportError):
        importlib.import_module("hdf5plugin")
    properties = dataset.id.get_create_plist()
    for n in range(properties.get_nfilters()):
        code, _, _, stored = properties.get_filter(n)
        if not h5py.h5z.filter_avail(code):
            name = _FILTERS.get(code) or stored.decode(errors="replace")[:40] or "an unknown filter"
            raise InputError(
                f"{place}: is compressed with {name} (HDF5 filter {code}), which is not installed; "
                "`pip install hdf5plugin` brings the usual ones"
            )
