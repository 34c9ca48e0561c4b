"""The reach of a fit: where its data, and not its formula alone, support an answer.

Prevalence knows incidence only through its integral along a life line, from one observation to the
next (sec-people-reach). So two surveys give means, which stand for the date midway if incidence
changes nearly in a straight line. Below the youngest age there is one integral and no curve.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..._forward.grid import Start
from ..._values.arrays import Array, Mask
from ..observations.labels import listed
from ..observations.stratum import Stratum
from .coverage import (
    USUAL_WIDTH,
    WIDEST_GAP,
    YEAR,
    Span,
    Survey,
    ages_in,
    dates_in,
    joined,
    peopled_ages,
    surveys_in,
    within,
)
from .curves import Curves, at_ages
from .term import TIME_SCALES

_ALWAYS = (-np.inf, np.inf)
_CARRIED = 10  # years of age beyond a table at which it still helps to tell two rates apart
_WORDS = {"excess": "the excess mortality"}
_UNIDENTIFIED = "which cannot identify {}. The rates there follow from the formulas' shapes alone."


class Region(NamedTuple):
    """A rectangle on the Lexis plane."""

    ages: Span
    times: Span = _ALWAYS

    def holds(self, age: Array, time: Array | None) -> Mask:
        return within(age, self.ages) & (True if time is None else within(time, self.times))

    def __str__(self) -> str:
        ages, (first, last) = "at ages {:.4g} to {:.4g}".format(*self.ages), self.times
        if self.times == _ALWAYS:
            return ages
        return f"{ages} in {first:g}" if first == last else f"{ages} from {first:g} to {last:g}"


@dataclass(frozen=True)
class Reach:
    """That of one stratum."""

    regions: Mapping[str, Sequence[Region]]  # for the prevalence, and for each rate that is fitted
    start: Start | None
    midway: float | None  # between two surveys, if the trend is estimated
    caveat: str = ""  # why it has fewer dates than the data

    def holds(self, curve: str, age: Array, time: Array | None) -> Mask:
        regions = self.regions.get(curve, self.regions["prevalence"])
        inside = [region.holds(age, time) for region in regions]
        return np.asarray(np.any([np.zeros(age.shape, dtype=bool), *inside], axis=0))

    def describe(self, curve: str) -> str:
        places = " and ".join(map(str, dict.fromkeys(self.regions.get(curve, ()))))
        return f"data support {_WORDS.get(curve, curve)} {places or 'nowhere'}"

    def doubts(self, curve: str, age: Array, time: Array | None) -> Iterator[str]:
        """What to tell a user who asks for a curve at these places."""
        if curve not in self.regions or (inside := self.holds(curve, age, time)).all():
            return
        advice = ""
        at_no_date = bool(self.caveat) and not self.regions[curve]
        dated = ~inside & (self.holds(curve, age, None) | at_no_date)
        if time is not None and dated.any():
            name, values = "time", time[dated]
        else:
            name, values = "age", age[~inside]
        if name == "time" and self.midway is not None and curve != "prevalence":
            advice = (
                " Surveys give means along life lines between their dates, and no value at any "
                f"date. A mean stands best for the middle, as at time={self.midway:g}."
            )
        low, high = values.min().round(2), values.max().round(2)
        asked = f"{name} {low:.6g} lies" if low == high else f"{name}s {low:.6g} and {high:.6g} lie"
        yield (
            f"The {asked} outside the range that can be believed: the {self.describe(curve)}. "
            "Elsewhere the curve is an extrapolation of the formula's shape, and its limits do not "
            f"allow for a wrong shape.{advice}{self.caveat * (curve != 'prevalence')}"
        )


def find_reach(all_curves: Sequence[Curves]) -> tuple[list[Reach], list[str]]:
    """Each stratum's reach, and the reasons why the data reach less far than they seem to."""
    strata, first = [curves.stratum for curves in all_curves], all_curves[0]
    doubts, paired_ages, unpaired = list[str](), _ALWAYS, set[int]()
    if len(first.variables) > 1:
        paired_ages = _paired_ages(first, strata, doubts)
        unpaired = _unpaired_strata(first, strata, doubts)
    surveys = _surveys(all_curves) if first.trend == "estimated" else [None] * len(strata)
    reaches = [
        _of_stratum(curves, surveys[k], None if k in unpaired else paired_ages)
        for k, curves in enumerate(all_curves)
    ]
    is_once = all(each is not None and len(each.shared) < 2 for each in surveys)
    if is_once and not any(reach.regions["incidence"] for reach in reaches):
        doubts.append(
            "Incidence depends on time, but the data are one cross-section"
            f"{' in each stratum' * (len(strata) > 1)}, in which age and birth cohort move "
            "together. They cannot identify a time trend: an estimated trend only reflects the "
            "shape assumed for age. Fix the trend, or add a second survey."
        )
    return reaches, doubts


class _Surveys(NamedTuple):
    own: list[Survey]
    shared: list[Survey]  # those that show the stratum's trend


def _surveys(all_curves: Sequence[Curves]) -> Sequence[_Surveys | None]:
    """Surveys show a trend where the formula gives them one level, to all who share that trend."""
    start, formulas = all_curves[0].start, all_curves[0].formulas
    strata = [curves.stratum for curves in all_curves]
    if strata[0].table.time is None:
        return [None] * len(strata)
    own_trend = sorted({name for formula in formulas for name in formula.own_trend})
    own_level = sorted({name for formula in formulas for name in formula.own_level})
    trends = [tuple(stratum.labels[name] for name in own_trend) for stratum in strata]
    levels: dict[tuple[object, ...], dict[object, list[object]]] = {trend: {} for trend in trends}
    for stratum, trend in zip(strata, trends, strict=True):
        level = tuple(stratum.labels[name] for name in own_level)
        levels[trend].setdefault(level, []).append(stratum.table)
    shared = {}
    for trend, groups in levels.items():
        repeated = [x for each in groups.values() if len(surveys_in(each, start)) > 1 for x in each]
        shared[trend] = surveys_in(repeated, start) if repeated else []
    found = []
    for stratum, trend in zip(strata, trends, strict=True):
        own = shared[trend] if len(strata) == 1 else []
        own = own or surveys_in([stratum.table], start)
        found.append(_Surveys(own, own if len(own) > 1 else shared[trend] or own))
    return found


def _of_stratum(curves: Curves, dated: _Surveys | None, paired_ages: Span | None) -> Reach:
    table, (_, *others), start = curves.stratum.table, curves.stratum.sources, curves.start
    ages, (own, surveys) = ages_in(table, start), dated or ([], [])
    runs = _runs(surveys)
    surveyed = [(run[0].dates[0], run[-1].dates[1]) for run in runs] or [_ALWAYS]
    surveyed = joined(np.array([*surveyed, *(each.dates for each in own)]), 0)
    regions = {"prevalence": [Region(span, dates) for span in ages for dates in surveyed]}
    for rate, variables in curves.variables.items():
        if "time" not in variables:
            found = [Region(span) for span in ages]
        elif "age" not in variables and start is not None:
            found = _history(own, surveys, (start.age, ages[-1][1]))
        else:
            found = _between_surveys(surveys, ages)
        counted = [
            Region(span, dates)
            for source in others
            if source.measures == rate
            for span in ages_in(source.table, start)
            for dates in (dates_in(source.table) if "time" in variables else [_ALWAYS])
        ]
        regions[rate] = [_cut(region, paired_ages) for region in found + counted if paired_ages]
        if rate == "incidence" and start is not None:  # prevalence follows from counted onsets
            regions["prevalence"] += [r for r in regions[rate][len(found) :] if r.ages not in ages]
    longest = max(runs, key=len, default=[])
    midway = (longest[0].middle + longest[-1].middle) / 2 if len(longest) > 1 else None
    return Reach(regions, start, midway, _caveat(surveys, curves.is_history))


def _caveat(surveys: list[Survey], is_history: bool) -> str:
    if len(_runs(surveys)) > 1:
        return f" Surveys over {WIDEST_GAP} years apart give means that stand for no date."
    if len(surveys) == 1 and not is_history:
        return " Only one survey bears on this trend; a handful of people make no second."
    return ""


def _runs(surveys: list[Survey]) -> list[list[Survey]]:
    """The surveys, parted where a gap is too long for a mean to stand for its middle."""
    gaps = [later.dates[0] - each.dates[1] > WIDEST_GAP for each, later in pairwise(surveys)]
    cuts = [0, *compress(range(1, len(surveys)), gaps), len(surveys)]
    return [surveys[first:end] for first, end in pairwise(cuts) if end]


def _history(own: list[Survey], surveys: list[Survey], ages: Span) -> list[Region]:
    """The years in which the observed cohorts set out, since only by these do they differ.

    So recent years need the young, or a second survey. See sec-infections.
    """
    years = [
        (survey.dates[0] - (oldest - ages[0]), survey.dates[1] - (youngest - ages[0]))
        for survey in own
        for youngest, oldest in survey.ages
    ]
    return [Region(ages, span) for span in joined(np.array(years + _middles(surveys)), 0)]


def _between_surveys(surveys: list[Survey], ages: list[Span]) -> list[Region]:
    """At each age, only the surveys count that came within an age group's width of it."""
    covered = [np.add(survey.ages, [-USUAL_WIDTH, USUAL_WIDTH]) for survey in surveys]

    def times_at(band: Span) -> list[Span]:
        age = np.mean(band)
        near = [((spans[:, 0] < age) & (age < spans[:, 1])).any() for spans in covered]
        there = list(compress(surveys, near))
        return _middles([each for each in there if sum(_share_ages(each, x) for x in there) > 1])

    regions = []
    for span in ages:
        edges = np.unique(np.vstack([span, *covered]).clip(*span)).tolist()
        for times, alike in groupby(list(pairwise(edges)) or [span], times_at):
            bands = list(alike)
            regions += [Region((bands[0][0], bands[-1][1]), dates) for dates in times]
    return regions


def _share_ages(one: Survey, other: Survey) -> bool:
    return one.ages[0][0] <= other.ages[-1][1] and other.ages[0][0] <= one.ages[-1][1]


def _middles(surveys: list[Survey]) -> list[Span]:
    """From midway between the first two to midway between the last two, give or take a year."""
    spans = []
    for run in (run for run in _runs(surveys) if len(run) > 1):
        first = (run[0].middle + run[1].middle) / 2 - YEAR
        last = (run[-2].middle + run[-1].middle) / 2 + YEAR
        spans.append((max(first, run[0].dates[0]), min(last, run[-1].dates[1])))
    return spans


def _cut(region: Region, ages: Span) -> Region:
    return region._replace(ages=(max(region.ages[0], ages[0]), min(region.ages[1], ages[1])))


def _unidentified(curves: Curves) -> str:
    *others, last = (name.replace("excess", "excess mortality") for name in curves.variables)
    return _UNIDENTIFIED.format(f"{'both ' * (len(others) == 1)}{', '.join(others)} and {last}")


def _paired_ages(curves: Curves, strata: Sequence[Stratum], doubts: list[str]) -> Span:
    """Two unknown rates need two kinds of source. Where only one has counts, that is doubted."""
    sources = [source for stratum in strata for source in stratum.sources]
    low, high = _ALWAYS
    for name in dict.fromkeys(source.name for source in sources):
        others = np.concatenate([peopled_ages(s.table) for s in sources if s.name != name])
        own = np.concatenate([s.table.age[s.counts[:, -1] > 0] for s in sources if s.name == name])
        below, above = own[own < others.min() - _CARRIED], own[own > others.max() + _CARRIED]
        low = others.min() - _CARRIED if len(below) else low
        high = others.max() + _CARRIED if len(above) else high
        verb = "are" if name.endswith("s") else "is"
        for alone in filter(len, (below, above)):
            doubts.append(f"Only {name} {verb} given {at_ages(alone)}, {_unidentified(curves)}")
    return low, high


def _unpaired_strata(curves: Curves, strata: Sequence[Stratum], doubts: list[str]) -> set[int]:
    """Likewise for the strata under a label that has both rates to itself, by whatever term."""
    unpaired = set()
    for column in sorted(frozenset.intersection(*curves.variables.values()) - TIME_SCALES):
        paired = {stratum.labels[column] for stratum in strata if len(stratum.sources) > 1}
        alone = {
            k: s.labels[column] for k, s in enumerate(strata) if s.labels[column] not in paired
        }
        if alone:
            unpaired |= set(alone)
            labels = listed(alone.values())
            doubts.append(
                f"Only prevalence is given for {column} {labels}, {_unidentified(curves)}"
            )
    return unpaired
