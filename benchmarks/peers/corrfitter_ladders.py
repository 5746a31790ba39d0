"""Three fits as a corrfitter user makes them: priors, and ever more states. Prints a value and its error."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

import corrfitter
import gvar
import numpy as np


def _climb(models: list[Any], data: Any, prior: Callable[[int], Any], sizes: Iterable[int]) -> Any:
    fitter, start = corrfitter.CorrFitter(models), None
    for n_states in sizes:
        fit = fitter.lsqfit(data=data, prior=prior(n_states), p0=start)
        start = fit.pmean
    return fit.p


def _meson(name: str, n_states: int, lowest: str, size: str = "0.3(3)") -> dict[str, Any]:
    gaps = gvar.gvar([lowest] + ["0.5(5)"] * (n_states - 1))
    return {f"log({name}.a)": gvar.log(gvar.gvar([size] * n_states)), f"log({name}.dE)": gvar.log(gaps)}


def two_point(path: str) -> Any:
    """The η_s, with 1 to 4 states."""
    data = gvar.dataset.avg_data(gvar.dataset.Dataset(path))
    model = corrfitter.Corr2("etas", a="etas.a", b="etas.a", dE="etas.dE", tp=64, tmin=5)
    return _climb([model], data, lambda n: gvar.BufferDict(_meson("etas", n, "0.4(2)")), range(1, 5))[
        "etas.dE"
    ][0]


def matrix(path: str) -> Any:
    """An 8×8 matrix in its eigenbasis, with 8, 12 and 16 states."""
    stored, operators = np.load(path), list(map(str, range(8)))
    pairs = [(i, j) for i in operators for j in operators if i <= j]
    data = gvar.dataset.avg_data({f"m.{i}_{j}": stored[f"m.{i}_{j}"] for i, j in pairs})
    whole = {f"m.{i}_{j}": data["m.{}_{}".format(*sorted((i, j)))] for i in operators for j in operators}
    # There are nearly as many points as configurations, so the smallest eigenvalues are noise.
    data = gvar.svd(data, svdcut=0.01)
    times = range(len(data["m.0_0"]))
    basis = corrfitter.EigenBasis(whole, operators, (1, 2), "m.{s1}_{s2}", times)
    models = [
        corrfitter.Corr2(f"m.{i}_{j}", f"z.{i}", f"z.{j}", "z.dE", tdata=times, tfit=times[1:])
        for i, j in pairs
    ]
    return _climb(models, data, lambda n: basis.make_prior(n, "z.{s1}"), (8, 12, 16))["z.dE"][0]


def three_point(path: str) -> Any:
    """η_s to D_s, whose oscillating states count too, with 1 to 4 states of each kind."""
    import h5py

    with h5py.File(path) as file:
        data = gvar.dataset.avg_data({name: file[name][()] for name in file})
    heavy: dict[str, Any] = {"b": ("Ds.a", "Dso.a"), "dEb": ("Ds.dE", "Dso.dE"), "sb": (1, -1)}
    models = [
        corrfitter.Corr2("etas", "etas.a", "etas.a", "etas.dE", tp=64, tmin=5),
        corrfitter.Corr2("Ds", heavy["b"], heavy["b"], heavy["dEb"], tp=64, tmin=5, s=heavy["sb"]),
        *(
            corrfitter.Corr3(f"3ptT{t}", t, tmin=5, a="etas.a", dEa="etas.dE", Vnn="Vnn", Vno="Vno", **heavy)
            for t in (15, 16)
        ),
    ]

    def prior(n: int) -> Any:
        vertices = {name: gvar.gvar([["0(1)"] * n] * n) for name in ("Vnn", "Vno")}
        return gvar.BufferDict(
            _meson("etas", n, "0.4(2)")
            | _meson("Ds", n, "1.2(2)")
            | _meson("Dso", n, "1.5(3)", "0.1(1)")
            | vertices
        )

    return _climb(models, data, prior, range(1, 5))["Vnn"][0, 0]


if __name__ == "__main__":
    answer = {fit.__name__: fit for fit in (two_point, matrix, three_point)}[sys.argv[1]](sys.argv[2])
    print(answer.mean, answer.sdev)
