"""How well a fit follows its data: by row, by source and by smooth term."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from ..._values.arrays import Array
from ..observations.loss import half_deviance
from ..observations.sampling import can_vary
from ..observations.source import Source
from ..solving.solution import Solution

_LEVEL = 0.01
_SMALLEST_P = 1e-10
# Neighbouring rows are pooled until their variance reaches this, so that the chi-squared law holds.
_POOLED_VARIANCE = 4
# Shares of a spline's functions in use: so many that it hardly smooths, and enough to be the
# likely cause of a misfit.
_FULL, _BUSY = 0.9, 0.5


def fitted_tables(solution: Solution) -> Iterator[pd.DataFrame]:
    """A table for each source. A survey's residuals allow for their stratum's design effect."""
    problem = solution.problem
    variances = np.broadcast_to(problem.sampling.residual_variances(solution), len(problem.strata))
    variances = variances.repeat([len(stratum.sources) for stratum in problem.strata])
    predictions = problem.by_source(solution.local.predictions[0])
    for (source, p), variance in zip(predictions, variances, strict=True):
        rows = source.fitted(p)
        yield rows.assign(residual=rows["residual"] / np.sqrt(variance))


def fitted_rows(solution: Solution) -> pd.DataFrame:
    """The first source's rows stand in the order of the data, and the others follow."""
    problem, fitted, first, others = solution.problem, fitted_tables(solution), [], []
    several = len(problem.sources) > len(problem.curves)
    for stratum in problem.strata:
        frames = [next(fitted) for _ in stratum.sources]
        for frame, source in zip(frames, stratum.sources, strict=True):
            labels = {**stratum.labels, **({"source": source.name} if several else {})}
            for position, (name, label) in enumerate(labels.items()):
                frame.insert(position, name, label, allow_duplicates=True)
        first.append(frames[0].set_axis(pd.Index(stratum.rows)))
        others += frames[1:]
    return pd.concat([pd.concat(first).sort_index(), *others], ignore_index=True)


def by_source(solution: Solution) -> pd.DataFrame:
    counts, expected = solution.objective.loss.counts[0], solution.expected[0]
    is_free = can_vary(expected) | (counts > 0)
    cells = np.array([2 * half_deviance(counts, expected), is_free - solution.leverages])
    totals: dict[str, Array] = {}
    for source, own in solution.problem.by_source(cells):
        rows, (deviance, df) = len(source.table), own.sum(axis=(1, 2))
        df -= rows * source.has_fixed_totals
        totals[source.name] = totals.get(source.name, 0) + np.array([rows, deviance, df])
    table = pd.DataFrame(totals, pd.Index(["rows", "deviance", "df"])).T
    return table.astype({"rows": int}).rename_axis("source")


def smooth_terms(solution: Solution) -> pd.DataFrame:
    rows = {}
    for term, entries in solution.problem.parameters.smooths:
        with np.errstate(divide="ignore"):  # a straight line is not penalised
            spread = term.spread(
                solution.inflation[0] / solution.objective.penalty.ridge[0, entries]
            )
        rows[term.label] = solution.freedom[0, entries].sum(), len(entries), spread
    return pd.DataFrame(
        list(rows.values()), pd.Index(rows, name="term"), pd.Index(["edf", "most", "sd"])
    )


def about_the_fit(solution: Solution, is_explained: bool) -> Iterator[str]:
    """`is_explained` says that a missing term has been named as the cause of any pattern."""
    sampling = solution.problem.sampling
    if not sampling.is_independent:  # the residuals' own scatter is not known
        yield from _about_the_bases(solution, _FULL)
        return
    residuals: dict[str, list[Array]] = {}
    for source, p in solution.problem.by_source(solution.local.predictions[0]):
        if (impossible := ((p == 0) & (source.counts > 0)).any(axis=1)).any():
            yield (
                f"Lack of fit: at age {source.table.age[impossible][0]:g} the fitted model gives "
                "probability 0 to a state in which people were observed, so its log-likelihood is "
                "minus infinity."
            )
            return
        residuals.setdefault(source.name, []).extend(_pooled_residuals(source, p))
    used = _parameters_by_source(solution, list(residuals))
    tests = {name: _chi_squared(runs, used[name]) for name, runs in residuals.items()}
    scattered = {name: text for name, text in tests.items() if text and sampling.has_known_variance}
    wavy = [name for name, runs in residuals.items() if _come_in_waves(runs)]
    if len(residuals) > 1:
        unexplained = [name for name in wavy if tests[name]]
        yield from _about_the_sources(
            scattered, unexplained, solution.problem.curves[0].estimates_remission
        )
    elif scattered:
        remedy = " If the scatter is noise, use overdispersion=True."
        yield (
            f"Lack of fit: {next(iter(scattered.values()))}, so the curve may be biased and its "
            f"intervals too narrow. {solution.problem.curves[0].advice}."
            + remedy
            * (not solution.problem.sources[0].follows_a_cohort)
        )
    elif wavy and tests[wavy[0]] and not is_explained:
        yield (
            f"The residuals have a pattern: {tests[wavy[0]]}, and those of neighbouring ages are "
            "alike. So the scatter is no mere noise, and overdispersion=True widens the limits "
            f"around a curve that may be biased. {solution.problem.curves[0].advice}."
        )
    if scattered or wavy:
        yield from _about_the_bases(solution, _BUSY)
    elif solution.dispersion[0] > 1:
        yield from _about_the_bases(solution, _FULL)


def _parameters_by_source(solution: Solution, names: Sequence[str]) -> dict[str, float]:
    if len(names) == 1:
        return {names[0]: solution.edf[0]}
    used = dict.fromkeys(names, 0.0)
    for source, own in solution.problem.by_source(solution.leverages):
        used[source.name] += own.sum()
    return used


def _pooled_residuals(source: Source, p: Array) -> Iterator[Array]:
    """Pearson's residuals in order of time and age, a run of them for each independent part."""
    table = source.table
    order = np.lexsort((table.age,) if table.time is None else (table.age, table.time))
    for errors, variances in zip(*source.errors(p), strict=True):
        cumulative, firsts = np.append(0, np.cumsum(variances[order])), [0]
        while firsts[-1] < len(order):
            full = cumulative[firsts[-1]] + _POOLED_VARIANCE
            firsts.append(max(int(cumulative.searchsorted(full)), firsts[-1] + 1))
        error, variance = (np.add.reduceat(x[order], firsts[:-1]) for x in (errors, variances))
        # The last group may be too small. Raising its variance keeps a gross error visible.
        residuals = error / np.sqrt(np.maximum(variance, _POOLED_VARIANCE))
        yield residuals[(variance > 0) | (error != 0)]


def _chi_squared(runs: Sequence[Array], parameters: float) -> str | None:
    """The test's result in words, if it finds a misfit."""
    residuals = np.concatenate(runs)
    statistic, df = residuals @ residuals, len(residuals) - parameters
    if df < 1 or (p_value := chdtrc(df, statistic)) >= _LEVEL:
        return None
    size = f"= {p_value:.2g}" if p_value > _SMALLEST_P else f"< {_SMALLEST_P:g}"
    return f"Pearson's chi-squared is {statistic:,.1f} on {df:,.0f} degrees of freedom (p {size})"


def _come_in_waves(runs: Sequence[Array]) -> bool:
    """Whether neighbouring residuals are alike, which noise of any size would not make them."""
    residuals = np.concatenate(runs)
    if not residuals.any():
        return False
    correlation = sum(run[1:] @ run[:-1] for run in runs) / (residuals @ residuals)
    return bool(ndtr(-correlation * np.sqrt(len(residuals))) < _LEVEL)


def _about_the_sources(
    scattered: dict[str, str], wavy: Sequence[str], needs_all: bool
) -> Iterator[str]:
    comparison = "" if needs_all else "Leave out new_cases= and deaths= in turn, and compare. "
    findings = dict.fromkeys(wavy, "the residuals run in waves") | scattered
    if findings:
        listed = "; ".join(f"for the {name}, {text}" for name, text in findings.items())
        yield (
            f"Lack of fit: {listed}. The sources may contradict each other: they may define the "
            "disease differently, or the rates may have changed with calendar time. "
            f"{comparison}Or the formulas are too stiff."
        )


def _about_the_bases(solution: Solution, share: float) -> Iterator[str]:
    """Name each spline that uses more than this share of its functions, and could have more."""
    for term, entries in solution.problem.parameters.smooths:
        if larger := term.larger_size(solution.freedom[0, entries], share):
            yield (
                f"The basis of {term.label} may be too small: the fit uses most of its bends, so "
                "k and not the data may limit the curve. Try "
                f"k={larger}, and see if it changes."
            )
