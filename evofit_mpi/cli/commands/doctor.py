import os
import platform
import socket
from argparse import Namespace
from collections import Counter
from typing import Any

import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that its threads are counted)
from threadpoolctl import threadpool_info

from ..._version import VERSION
from ...errors import EXIT_FITTED, InputError
from ...kernels.library import library
from ...kernels.machine import host
from ...parallel.launch import library_version
from ...parallel.launcher import find_launcher
from ...run.pipeline import load_kernels
from ...terminal import line, table
from ..session import Session

JSON_FORMAT = 1
Facts = dict[str, Any]


def _this_rank() -> Facts:
    path = library().path
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return {
        "node": socket.gethostname(),
        "cores": set(cores),
        "processor": host()[1],
        "threads": max((pool["num_threads"] for pool in threadpool_info()), default=1),
        "kernels": path and os.path.abspath(path),
    }


def _nodes(ranks: list[Facts]) -> dict[str, Facts]:
    nodes = {}
    for name, count in Counter(rank["node"] for rank in ranks).items():
        here = [rank for rank in ranks if rank["node"] == name]
        cores = set().union(*(rank["cores"] for rank in here))
        nodes[name] = {"ranks": count, "cores": len(cores), "processor": here[0]["processor"]}
    return nodes


def _warnings(nodes: dict[str, Facts], ranks: list[Facts]) -> list[str]:
    found = [
        f"{name} runs {node['ranks']} ranks on {node['cores']} core(s). Start fewer, or check their binding."
        for name, node in nodes.items()
        if node["ranks"] > node["cores"]
    ]
    if len({node["processor"] for node in nodes.values()}) > 1:
        found.append("The nodes differ in their processors, so last digits depend on where a fit runs.")
    if any(rank["kernels"] is None for rank in ranks):
        found.append("No folder takes the kernels, so each run compiles them. Set EVOFIT_CACHE_DIR.")
    chosen = os.environ.get("EVOFIT_CACHE_DIR")
    if chosen and any(os.path.dirname(rank["kernels"] or "") != os.path.abspath(chosen) for rank in ranks):
        found.append(
            f"EVOFIT_CACHE_DIR={chosen} cannot be written. Choose a folder that all nodes can write."
        )
    return found


def _examine(ranks: list[Facts]) -> Facts:
    nodes, launcher = _nodes(ranks), find_launcher()
    warnings = _warnings(nodes, ranks)
    try:
        mpi = library_version()
    except InputError as error:
        mpi = None
        warnings.append(f"Only single processes can run: {error}")
    return {
        "format": JSON_FORMAT,
        "evofit": VERSION,
        "python": platform.python_version(),
        "mpi_library": mpi,
        "launcher": launcher and launcher.name,
        "world_size": len(ranks),
        "nodes": nodes,
        "threads_per_rank": max(rank["threads"] for rank in ranks),
        "kernel_cache": sorted({rank["kernels"] for rank in ranks} - {None}),
        "warnings": warnings,
    }


def _print(facts: Facts, session: Session) -> None:
    lines = {
        "evofit": f"{facts['evofit']}, on Python {facts['python']}",
        "MPI library": facts["mpi_library"] or "none",
        "launcher": facts["launcher"] or "none: started directly",
        "world size": facts["world_size"],
        "threads per rank": facts["threads_per_rank"],
        "kernel cache": ", ".join(facts["kernel_cache"]) or "none",
    }
    nodes = table(
        ["node", "ranks", "cores", "processor"], ([n, *v.values()] for n, v in facts["nodes"].items())
    )
    session.show([*(line(f"{name:<18}{value}") for name, value in lines.items()), line(""), nodes, line("")])
    verdict = [line(f"Warning: {text}", "yellow") for text in facts["warnings"]]
    session.show(verdict or [line("Nothing is amiss.", "green")])


def run(arguments: Namespace, session: Session) -> int:
    load_kernels(session.team)
    if ranks := session.team.gather(_this_rank()):
        facts = _examine(ranks)
        _print(facts, session)
        if session.as_json:
            session.print_json(facts)
    return EXIT_FITTED
