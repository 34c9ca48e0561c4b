"""Reasons to doubt a fit, each as a sentence that says what to do."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from .._arrays import Array
from .._tables import PrevalenceData, StateData
from .curves import LogitCurves
from .estimates import Estimates, log_limit
from .optimiser import Status, normalised

_WIDE_GROUP = 10
_LACK_OF_FIT_LEVEL = 0.01
_POOLED_VARIANCE = 4


def diagnose(
    estimates: Estimates, data: PrevalenceData | StateData, rival: Array | None
) -> Iterator[str]:
    yield from _about_the_optimum(estimates)
    if rival is not None and estimates.converged[0]:
        values = zip(estimates.curves.names, estimates.curves.basis @ rival, strict=True)
        yield (
            "A second optimum fits about as well, and the intervals take no account of it: "
            f"{', '.join(f'{name} = {value:.3g}' for name, value in values)}. The data cannot "
            "choose between the two; fix a parameter from outside knowledge, or simplify the model."
        )
    if estimates.converged[0] and not estimates.overdispersion:
        yield from _about_the_fit(estimates, data)
    curves, theta, p = estimates.curves, estimates.local.theta, estimates.local.probabilities[0]
    mortality = curves.model(theta[0])._rates.mortality
    prevalence = p[:, 1] / np.maximum(p[:, 0] + p[:, 1], 1e-300)
    yield from mortality._contradictions(data.time, data.age, prevalence)
    if isinstance(data, StateData):
        return
    if isinstance(curves, LogitCurves) and estimates.converged[0]:
        yield from negative_incidence(data.age, curves.incidence(data.age, data.time)(theta)[0])
    elif curves.is_formula and len(curves.names) > 2 and estimates.converged[0]:
        yield from _about_wild_ages(estimates, data)
    if curves.uses_time and data.time is not None and np.ptp(data.time) == 0:
        yield (
            "Incidence depends on time, but the data are one cross-section, in which age and birth "
            "cohort move together. They cannot identify a time trend: an estimated trend only "
            "reflects the shape assumed for age. Fix the trend, or add a second survey."
        )
    if (
        data.width is not None
        and len(curves.points.weights) == 1
        and data.width.max() >= _WIDE_GROUP
    ):
        yield (
            f"Age groups up to {data.width.max():g} years wide are evaluated at their midpoints, "
            "which is biased where prevalence is curved. Average over each with average=True."
        )


def _about_the_optimum(estimates: Estimates) -> Iterator[str]:
    status = estimates.status[0]
    consequence = "The estimates are where the search ended, and have no intervals."
    if status == Status.UNBOUNDED:
        yield (
            "The likelihood has no finite maximum: it keeps rising as some fitted probabilities "
            "go to 0 or 1, as happens when a range of ages has no cases or only cases. "
            f"{consequence} Use fewer parameters, or leave those ages out."
        )
    elif status == Status.UNIDENTIFIED:
        flattest = np.linalg.eigh(normalised(estimates.local.information)[0][0])[1][:, 0]
        weight = np.abs(flattest) @ (estimates.curves.basis != 0).T
        names = [name for name, w in zip(estimates.curves.names, weight, strict=True) if w > 1e-3]
        yield (
            f"The data do not identify {', '.join(names)}: other values fit equally well, or there "
            f"is no finite maximum, or a function's start= is far off. {consequence} "
            "Fix or remove a parameter."
        )
    elif status == Status.STALLED:
        yield (
            "The fit did not converge: no step improved it, yet its gradient is not zero. There "
            "may be no finite maximum, or the best fit may lie at an edge, where a rate or the "
            f"prevalence would turn negative, or on a jump. {consequence} Try a simpler or "
            "smoother model, another start=, or the logarithm of a parameter that must be positive."
        )
    elif estimates.is_rough[0]:
        yield (
            "The likelihood is far from quadratic at its maximum, which may lie on a kink or near "
            "an edge. The Wald intervals use the expected information and are only a rough guide; "
            "prefer profile or bootstrap intervals."
        )


def _about_the_fit(estimates: Estimates, data: PrevalenceData | StateData) -> Iterator[str]:
    counts, p = estimates.objective.counts[0], estimates.local.probabilities[0]
    if (impossible := ((p == 0) & (counts > 0)).any(axis=1)).any():
        yield (
            f"Lack of fit: at age {data.age[impossible][0]:g} the fitted model gives probability 0 "
            "to a state in which people were observed, so its log-likelihood is minus infinity."
        )
        return
    order = np.lexsort((data.age,) if data.time is None else (data.age, data.time))
    terms = [
        term
        for error, variance in zip(*binomial_errors(counts[order], p[order]), strict=True)
        for term in _pooled_squares(error, variance)
    ]
    df = len(terms) - len(estimates.curves.names)
    if df > 0 and (p_value := chdtrc(df, sum(terms))) < _LACK_OF_FIT_LEVEL:
        causes = "Try a more flexible shape"
        if not isinstance(estimates.curves, LogitCurves):
            causes += (
                "; if prevalence levels off or falls, allow for differential mortality or remission"
            )
        remedy = " If the scatter is noise, use overdispersion=True." * (p.shape[1] == 2)
        size = f"= {p_value:.2g}" if p_value > 1e-10 else "< 1e-10"
        yield (
            f"Lack of fit: Pearson's chi-squared is {sum(terms):,.1f} on {df} degrees of freedom "
            f"(p {size}), so the curve may be biased and its intervals too narrow. "
            f"{causes}.{remedy}"
        )


def _about_wild_ages(estimates: Estimates, data: PrevalenceData) -> Iterator[str]:
    """A flexible curve can go anywhere at ages at which few people are still healthy."""
    quantity = estimates.curves.incidence(data.age, data.time)
    estimate, lower, upper = (x[0] for x in estimates.band(quantity, log_limit, 0.95, "wald"))
    if (wild := ~(upper < np.maximum(30 * estimate, 10 * np.nanmax(lower)))).any():
        yield (
            f"The data say almost nothing about incidence {_at(data.age[wild])}: the upper limit "
            "is more than 30 times the estimate. Do not report those ages, or use fewer parameters."
        )


def _at(ages: Array) -> str:
    low, high = ages.min(), ages.max()
    return f"at age {low:g}" if low == high else f"at ages from {low:g} to {high:g}"


def binomial_errors(counts: Array, p: Array) -> tuple[Array, Array]:
    """Observed minus expected, and its variance: of cases among the living, then of deaths."""
    observed, trials, chance = [counts[:, 1]], [counts[:, :2].sum(axis=1)], []
    chance.append(p[:, 1] / np.maximum(p[:, :2].sum(axis=1), 1e-300))
    if p.shape[1] == 3:
        observed, trials = [*observed, counts[:, 2]], [*trials, counts.sum(axis=1)]
        chance.append(p[:, 2])
    expected = np.multiply(trials, chance)
    return np.array(observed) - expected, expected * (1 - np.array(chance))


def _pooled_squares(error: Array, variance: Array) -> list[float]:
    """Pearson's terms, after pooling neighbouring rows until the chi-squared law applies."""
    groups = [[0.0, 0.0]]
    for row_error, row_variance in zip(error.tolist(), variance.tolist(), strict=True):
        if groups[-1][1] >= _POOLED_VARIANCE:
            groups.append([0.0, 0.0])
        groups[-1][0] += row_error
        groups[-1][1] += row_variance
    # The last group may be too small. Raising its variance keeps a gross error visible.
    return [e**2 / max(v, _POOLED_VARIANCE) for e, v in groups if v > 0 or e]


def negative_incidence(age: Array, incidence: Array) -> Iterator[str]:
    if (negative := incidence < 0).any():
        where = _at(age[negative])
        yield (
            f"The plug-in incidence is negative {where}: prevalence falls faster there than the "
            "assumptions allow. The values are shown as they are. Allow for differential "
            "mortality, remission or a time trend, or change the formula."
        )
