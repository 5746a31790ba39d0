"""What HDF5 passes over in silence, or blames on damage: lost links, lost virtual sources, and missing filters."""

import contextlib
import importlib
import os
import resource
from pathlib import Path
from typing import Any

from ...errors import InputError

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
    files = set()
    for (name, inner), ends in wanted.items():
        found, sound = path if name == "." else _find_source(name, path), False
        with contextlib.suppress(OSError), open_file(found) if found else contextlib.nullcontext({}) as file:
            source = file.get(inner)
            sound = (
                isinstance(source, h5py.Dataset)
                and all(map(int.__lt__, ends, source.shape))
                and depth < _DEEPEST_SOURCE
            )
            if sound and found:
                files |= {
                    found,
                    *(_source_files(source, found, place, depth + 1) if source.is_virtual else ()),
                }
        if not sound:
            raise InputError(
                f"{place}: is a virtual dataset whose source {name}, '{inner}' is missing, short or unreadable, and "
                "would be read as fill values; restore it. A packed file must be unpacked beside its sources"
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
