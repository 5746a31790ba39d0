"""The declared types are those of the JSON."""

import json
import types
import typing
from pathlib import Path

import numpy as np
import pytest

import evofit_mpi
from evofit_mpi.result.summary import Summary
from evofit_mpi.synthetic import PAPER_TESTS, synthesise


def conforms(value, kind):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        return (
            type(value) is dict
            and kind.__required_keys__ <= set(value) <= set(hints)
            and all(conforms(item, hints[key]) for key, item in value.items())
        )
    if origin in (types.UnionType, typing.Union):
        return any(conforms(value, one) for one in arguments)
    if origin in (list, dict):
        items = value.values() if type(value) is dict else value
        return type(value) is origin and all(conforms(item, arguments[-1]) for item in items)
    return type(value) is kind


EVERYTHING = {"islands": 4, "constrained": True, "evolve_bootstrap": True, "bootstrap": 10, "irrep": "*=A1"}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (synthesise(PAPER_TESTS["pion"], 0), EVERYTHING),
        (synthesise(PAPER_TESTS["four"], 0), {"bootstrap": 0, "average": False}),
        (np.random.default_rng(0).normal(size=(50, 20)), {}),
    ],
)
def test_a_fit_gives_the_declared_keys_and_types(data, options):
    summary = evofit_mpi.fit(data, seed=1, **options).to_dict()
    assert conforms(summary, Summary)
    assert not conforms(summary | {"verdict": None}, Summary) and not conforms(summary | {"x": 1}, Summary)


def test_so_did_release_1():
    assert conforms(
        json.loads((Path(__file__).parents[1] / "released/format-1/result.json").read_text()), Summary
    )
