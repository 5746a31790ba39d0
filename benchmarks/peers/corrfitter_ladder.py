"""The η_s as a corrfitter user fits it: 1 to 4 states with priors, then a bootstrap. Prints E0 and its error."""

import sys

import corrfitter
import gvar
import numpy as np

RESAMPLES = 675


def prior(n_states: int) -> gvar.BufferDict:
    result = gvar.BufferDict()
    result["log(a)"] = gvar.log(gvar.gvar(["0.3(3)"] * n_states))
    result["log(dE)"] = gvar.log(gvar.gvar(["0.4(2)"] + ["0.5(5)"] * (n_states - 1)))
    return result


def main(path: str) -> None:
    dataset = gvar.dataset.Dataset(path)
    fitter = corrfitter.CorrFitter([corrfitter.Corr2("etas", a="a", b="a", dE="dE", tp=64, tmin=5)])
    data, start = gvar.dataset.avg_data(dataset), None
    for n_states in range(1, 5):
        fit = fitter.lsqfit(data=data, prior=prior(n_states), p0=start)
        start = fit.pmean
    gvar.ranseed(1)
    grounds = [refit.pmean["dE"][0] for refit in fitter.bootstrapped_fit_iter(n=RESAMPLES)]
    print(fit.pmean["dE"][0], np.std(grounds))


if __name__ == "__main__":
    main(sys.argv[1])
