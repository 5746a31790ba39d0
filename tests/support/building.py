"""Problems for tests, and an independent NumPy model of them."""

from unittest import mock

import numpy as np

import evofit_mpi
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.model.form import Form
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.dataset import Dataset
from evofit_mpi.statistics.draws import PriorBootstrap
from evofit_mpi.statistics.problem import Problem
from evofit_mpi.synthetic import synthesise


def make_problem(recipe, seed=0, windows=None, signed=False, **options):
    """The recipe's data as they are: not folded, binned or rescaled."""
    periodic = recipe.model != "exp"
    last = recipe.n_time // 2 - 1 if periodic else recipe.n_time - 1
    datasets = [
        Dataset(
            name,
            samples,
            0,
            1.0,
            Ensemble(recipe.n_config),
            *(windows[d] if windows else (1, last)),
            recipe.time_form,
            signed,
            bool(recipe.oscillating),
        )
        for d, (name, samples) in enumerate(synthesise(recipe, seed).items())
    ]
    return Problem(datasets, make_settings(options))


def true_form(recipe):
    flags = np.isin(np.arange(len(recipe.energies)), recipe.oscillating)
    return Form(np.array(recipe.energies, float), flags, np.array(recipe.amplitudes, float))


def reference_residuals(problem, energy, oscillating, amplitude):
    """Whitened with np.cov and a Cholesky factor. `amplitude` is the Z of Z (±1)^t exp(-E t)."""
    samples, models = [], []
    for dataset, row in zip(problem.datasets, amplitude, strict=True):
        t = np.arange(dataset.tmin, dataset.tmax + 1)[:, None]
        terms = np.exp(-energy * t)
        if dataset.time_form.period:
            terms = terms + {"cosh": 1, "sinh": -1}[dataset.time_form.name] * np.exp(
                -energy * (dataset.time_form.period - t)
            )
        models.append((terms * np.where(oscillating, (-1.0) ** t, 1.0)) @ row)
        samples.append(dataset.samples[:, dataset.tmin : dataset.tmax + 1])
    if problem.settings.covariance == "joint":
        samples, models = [np.hstack(samples)], [np.concatenate(models)]
    return np.concatenate(
        [
            np.linalg.solve(np.linalg.cholesky(np.cov(x.T) / len(x)), x.mean(axis=0) - model)
            for x, model in zip(samples, models, strict=True)
        ]
    )


def physical(problem, energy, oscillating, amplitude):
    return amplitude * np.array(
        [dataset.scale * dataset.at_zero(energy, oscillating) for dataset in problem.datasets]
    )


class _Reached(Exception):
    pass


def bootstrap_of(data, **options):
    """What a fit of these data is about to resample: its model, its observations and its pilot fits."""

    def stop(bootstrap, chunk):
        raise _Reached(bootstrap)

    try:
        with mock.patch.object(PriorBootstrap, "run_chunk", stop):
            evofit_mpi.fit(data, seed=1, bootstrap=0, **options)
    except _Reached as reached:
        return reached.args[0]
    raise AssertionError("the fit ended before its draws")
