"""Questions that are answered from finished fits."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc, ndtri

from ..._errors import IdmError, IdmWarning, warn
from ..._values.arguments import checked
from ..._values.arrays import Array, Indices, finite, number
from ..._values.rates import Rate, RateLike
from ..intervals.covariance import delta_method
from ..intervals.wald import SCALES, Quantity
from ..observations.labels import Labels
from ..predictors.curves import Curves
from ..solving.objective import Objective
from ..solving.restarts import PRECISE, restarted
from ..solving.solution import descend
from .fit import Fit
from .questions import Question

# In standard errors of the inputs; long enough that the fits' own rounding does not matter.
_INPUT_STEP = 0.02
_NO_DEVIANCE = 1e-5  # above the error of the search and of two different grids
_COUNTED = ("source", "age", "time", "width", "n", "exposure", "observed", "dead")


def _require_fits(**fits: object) -> None:
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise IdmError(f"{name} is {fit!r:.60}; it must be the result of a fitting function.")


def _with_margin(fit: Fit, question: Question, level: float) -> tuple[Array, Array]:
    margins = [fit._state.uncertainty.margin(quantity, level) for quantity in question.quantities]
    return question(fit._state.theta[None]), np.hstack(margins)


def _counts(fit: Fit) -> pd.DataFrame:
    """The data without the labels of strata, which a smaller model need not use."""
    rows = fit.fitted
    return rows[[name for name in _COUNTED if name in rows]]


def _require_nested(smaller: Fit, larger: Fit) -> None:
    """Fit the larger model to the counts that the smaller expects: it must leave no deviance."""
    expected = smaller._state.solution.expected[:, np.argsort(_cell_order(smaller))]
    problem, loss = larger._state.problem, larger._state.solution.objective.loss
    objective = Objective.of(problem, replace(loss, counts=expected[:, _cell_order(larger)]))
    found = descend(objective, larger._state.theta[None], PRECISE)
    if found.local.value[0] > _NO_DEVIANCE:
        found = restarted(found)[0]
    if found.local.value[0] <= _NO_DEVIANCE:
        return
    left = f"its closest curve leaves a deviance of {2 * found.local.value[0]:.2g}"
    if not found.converged[0]:
        warn(f"The second model may not contain the first: {left}. If so, the test is not valid.")
        return
    raise IdmError(
        f"The second model does not contain the first: {left}. Fits by different routes, with "
        "different mortality or with splines on different knots are not nested; use AIC."
    )


def _cell_order(fit: Fit) -> Indices:
    """Each cell's rank by source, row of the data and state, whatever the strata."""
    keys = []
    for stratum in fit._state.problem.strata:
        for k, source in enumerate(stratum.sources):
            row, state = np.indices(source.counts.shape).reshape(2, -1)
            keys.append([state, stratum.rows[row] if k == 0 else row, np.full(len(row), k)])
    return np.lexsort(np.hstack(keys)).argsort()


@checked
def likelihood_ratio_test(smaller: Fit, larger: Fit) -> "pd.Series[float]":
    """Test a model against a larger one that contains it: statistic, df and p_value (sec-choosing).

    Models that are not nested are refused: the larger must be able to give the smaller's fitted
    values. If it was fitted with `overdispersion=True`, the fall in deviance is divided by its
    dispersion and by df, and the test is an F test.

    Examples
    --------
    >>> miners = idm.datasets.coal_miners()
    >>> line, curve = (idm.fit_incidence(miners, f, start_age=20) for f in ("age", "poly(age, 2)"))
    >>> idm.likelihood_ratio_test(line, curve).round(2).to_dict()
    {'statistic': 0.66, 'df': 1.0, 'p_value': 0.42}
    """
    _require_fits(smaller=smaller, larger=larger)
    if not _counts(smaller).equals(_counts(larger)):
        raise IdmError("The two fits are to different data, so their likelihoods do not compare.")
    for fit in (smaller, larger):
        fit._state.problem.require_likelihood("A likelihood ratio test")
        if not fit.converged:
            raise IdmError("Both fits must be converged maximum-likelihood fits.")
    df, statistic = len(larger.params) - len(smaller.params), smaller.deviance - larger.deviance
    if df < 1 or statistic < -1e-6:
        raise IdmError(
            "The second model must contain the first, but it does not have both more parameters "
            "and a higher likelihood. Swap the two, or compare them by AIC."
        )
    _require_nested(smaller, larger)
    statistic = max(statistic, 0)
    if not larger._state.problem.sampling.has_known_variance:
        statistic /= df * larger._state.solution.inflation[0]
        p_value = fdtrc(df, larger.df_resid, statistic)
    else:
        p_value = chdtrc(df, statistic)
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value}, dtype=float)


@checked
def incidence_ratio(
    exposed: Fit,
    reference: Fit,
    age: ArrayLike,
    time: ArrayLike | None = None,
    level: float = 0.95,
    *,
    where: Labels | None = None,
) -> pd.DataFrame:
    """The ratio of two independent groups' incidence, with delta-method limits on the log scale.

    For two strata of one fit, use `Fit.incidence_ratio`. See eq-projections-ratio.

    Examples
    --------
    >>> ages = [30, 40, 50]
    >>> first, second = (
    ...     idm.fit_incidence(idm.PrevalenceData(ages, 1000, cases), "1")
    ...     for cases in ([58, 77, 95], [30, 39, 49])
    ... )
    >>> idm.incidence_ratio(first, second, 40).round(1).to_dict("records")
    [{'estimate': 2.0, 'lower': 1.6, 'upper': 2.5}]
    """
    _require_fits(exposed=exposed, reference=reference)
    if exposed.data.to_frame().equals(reference.data.to_frame()):
        warn("Both fits are to the same counts, but the interval assumes independent groups.")
    elif exposed.data.survey and reference.data.survey:
        warn(
            "The interval assumes independent groups, but two subgroups of one survey share its "
            "clusters. Fit them together, as with age * sex, and use Fit.incidence_ratio."
        )
    questions = [fit._state.curve("incidence", age, time, where) for fit in (exposed, reference)]
    if not questions[0].index.equals(questions[1].index):
        raise IdmError("The two fits have different strata; choose one of each with where=.")
    pairs = [
        _with_margin(*pair, level) for pair in zip((exposed, reference), questions, strict=True)
    ]
    rates, margins = np.swapaxes(pairs, 0, 1)
    if (rates <= 0).any():
        warn("An incidence is zero or negative at some of these ages; the ratio there is NaN.")
    rates[rates <= 0] = np.nan
    ratio = rates[0] / rates[1]
    return questions[0].table(SCALES["log"].band(ratio, ratio * np.hypot(*margins / rates)))


@checked
def excess_mortality(
    fit: Fit,
    incidence: RateLike,
    age: ArrayLike | None = None,
    time: ArrayLike | None = None,
    level: float = 0.95,
    *,
    where: Labels | None = None,
) -> pd.DataFrame:
    """The inverse question: m1 - m0 from a prevalence curve and a known incidence (eq-plug-in).

    `fit` comes from `fit_prevalence`; its remission is used, and its mortality is not. The limits
    carry the uncertainty of the prevalence alone.

    Examples
    --------
    >>> ages = np.arange(10, 90, 10)
    >>> truth = idm.IllnessDeath(0.01, idm.Mortality(excess=0.01))
    >>> data = idm.PrevalenceData(ages, 1000, 1000 * truth.prevalence(ages))
    >>> fit = idm.fit_prevalence(data, "log(age)")
    >>> idm.excess_mortality(fit, 0.01, age=50)["estimate"].round(4).tolist()
    [0.01]
    """
    _require_fits(fit=fit)

    def in_stratum(curves: Curves, theta: Array, ages: Array, times: Array | None) -> Quantity:
        net_incidence, rate = curves.net_incidence(ages, times), Rate("incidence", incidence)
        known = rate(times, ages)
        for message in rate.doubts(times):
            warn(message)

        def excess(thetas: Array) -> Array:
            p, net = net_incidence(thetas)
            return np.asarray((known - net) / p)

        return Quantity(curves.columns, excess)

    question = fit._state.at_places(in_stratum, "incidence", age, time, where)
    ages = question.index.get_level_values("age")
    band = question.band(fit._state.uncertainty, level)
    estimate = band.estimate
    if (estimate < 0).any():
        warn(
            f"The excess mortality is negative at age {ages[estimate[0] < 0][0]:g}: prevalence "
            "rises faster there than this incidence explains."
        )
    return question.table(band)


@checked
def propagate(
    analysis: Callable[..., Fit],
    mean: Mapping[str, float],
    cov: ArrayLike,
    age: ArrayLike | None = None,
    time: ArrayLike | None = None,
    level: float = 0.95,
    *,
    where: Labels | None = None,
) -> pd.DataFrame:
    """Incidence with a band that includes the uncertainty of assumed inputs (eq-trust-propagate).

    These may be mortality, a trend, or a test's sensitivity and specificity. The delta method adds
    their variance to the sampling variance, which assumes that they come
    from a source independent of the prevalence data. Give an input that lies near a bound on a
    scale that has none, such as the logit of a specificity.

    Parameters
    ----------
    analysis
        A function from named inputs to a `Fit`.
    mean, cov
        The inputs' estimates by name, and their covariance matrix in that order.

    Examples
    --------
    >>> def analysis(log_excess):
    ...     mortality = idm.Mortality(excess=np.exp(log_excess))
    ...     return idm.fit_incidence(idm.datasets.coal_miners(), start_age=20, mortality=mortality)
    >>> band = idm.propagate(analysis, {"log_excess": -4}, [[0.25]], age=50)
    >>> (1000 * band).round().to_dict("records")
    [{'estimate': 21.0, 'lower': 18.0, 'upper': 25.0}]
    """
    names = list(dict(mean))
    centre = np.array([number(f"mean of {name}", mean[name]) for name in names])
    if isinstance(cov, pd.DataFrame) and set(cov) == set(names) == set(cov.index):
        cov = cov.loc[names, names]
    matrix = np.atleast_2d(finite("cov", cov))
    if matrix.shape != (len(names),) * 2 or not np.allclose(matrix, matrix.T, atol=0):
        raise IdmError(f"cov must be a symmetric matrix with a row for each of {', '.join(names)}.")
    variances, directions = np.linalg.eigh(matrix)
    if variances[0] < -1e-12 * variances[-1]:
        raise IdmError("cov gives some combination of the inputs a negative variance.")
    fit = analysis(**dict(zip(names, centre.tolist(), strict=True)))
    _require_fits(**{"what analysis returns": fit})
    question = fit._state.curve("incidence", age, time, where)

    def incidence(inputs: list[float]) -> Array:
        with warnings.catch_warnings():  # they would repeat those of the central fit
            warnings.simplefilter("ignore", IdmWarning)
            other = analysis(**dict(zip(names, inputs, strict=True)))
            if not other.converged:
                raise IdmError(f"The analysis has no proper optimum near {dict(mean)}.")
            return other.incidence(age, time, where=where)["estimate"].to_numpy()

    axes = (directions * np.sqrt(np.maximum(variances, 0))).T
    changes = delta_method(
        lambda rows: np.array([incidence(row) for row in rows.tolist()]),
        centre[None],
        axes[None],
        _INPUT_STEP,
    )
    estimate, margin = _with_margin(fit, question, level)
    added = ndtri((1 + level) / 2) * np.linalg.norm(changes, axis=1)
    return question.table(question.quantities[0].scale.band(estimate, np.hypot(margin, added)))
