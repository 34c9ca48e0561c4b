"""The ages and dates that a table covers. They count by their people: a handful covers nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._forward.grid import Start
from ..._values.arrays import Array, Mask

Span = tuple[float, float]

ROUNDING = 1e-9  # years
# Years. Incidence hardly changes within one, so a mean stands for dates this close to its middle.
YEAR = 1.0
# A longer break ends a survey, unless all of it falls within a year. Yearly surveys are often a
# little less than a year apart.
_BREAK, _WEEK = 0.7, 0.02
USUAL_WIDTH = 5  # years, of an age group
WIDEST_GAP = 15  # years of age or time without data, across which a curve can still be believed
# Years. Field work without a break for longer than this is a register, which shows its own trend.
_LONGEST_SURVEY = 5
# A handful is under a twentieth of the people at the best-covered place, and fewer than this. It
# takes more people to make a date than an age, since a whole trend would rest on them. The second
# number holds instead if they are also under a hundredth.
_FEW_AT_AN_AGE, _FEW_AT_A_DATE = (10, 10), (200, 1000)


class Survey(NamedTuple):
    """One spell of field work."""

    dates: Span
    middle: float  # the mean date of its people
    ages: list[Span]


def within(values: Array, span: Span) -> Mask:
    return np.asarray((span[0] - ROUNDING <= values) & (values <= span[1] + ROUNDING))


def surveys_in(tables: Sequence[Any], start: Start | None) -> list[Survey]:
    """Those of some tables taken together, in the order of time."""
    rows = _Rows.of(tables).at_peopled_dates()
    spells: list[Span] = []
    for first, last in joined(np.column_stack([rows.time, rows.time]), _BREAK):
        is_same_year = bool(spells) and last - spells[-1][0] < YEAR - _WEEK
        spells.append((spells.pop()[0] if is_same_year else first, last))
    surveys = []
    for dates in (part for spell in spells for part in _parts(spell)):
        if len((own := rows.where(within(rows.time, dates))).time):
            middle = float(np.average(own.time, weights=own.people))
            surveys.append(Survey((own.time.min(), own.time.max()), middle, own.ages(start)))
    return surveys


def ages_in(table: Any, start: Start | None) -> list[Span]:
    return _Rows.of([table]).ages(start)


def peopled_ages(table: Any) -> Array:
    return _Rows.of([table]).at_peopled_ages().age


def dates_in(table: Any) -> list[Span]:
    """Those of counted events, which stand for the year around their date."""
    time = _Rows.of([table]).at_peopled_dates().time
    return joined(np.column_stack([time - YEAR / 2, time + YEAR / 2]), WIDEST_GAP - YEAR)


def joined(spans: Array, gap: float | Array) -> list[Span]:
    """The union of the spans, one in each row, with gaps up to this size filled."""
    lower, upper = spans[spans[:, 0].argsort()].T
    upper = np.maximum.accumulate(upper)
    apart = lower[1:] - upper[:-1] > gap + ROUNDING
    firsts, lasts = lower[np.append(True, apart)], upper[np.append(apart, True)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


class _Rows(NamedTuple):
    age: Array
    width: Array  # 0 if it is not given
    time: Array
    people: Array

    @classmethod
    def of(cls, tables: Sequence[Any]) -> "_Rows":
        def column(name: str) -> Array:
            given = ((getattr(table, name or table._SIZE), len(table)) for table in tables)
            return np.concatenate([np.zeros(size) if x is None else x for x, size in given])

        rows = cls(column("age"), column("width"), column("time"), column(""))
        return rows.where(rows.people > 0) if rows.people.any() else rows

    def where(self, chosen: Mask) -> "_Rows":
        return _Rows(*(column[chosen] for column in self))

    def at_peopled_ages(self) -> "_Rows":
        return self.where(_is_peopled(self.age, self.people, USUAL_WIDTH, _FEW_AT_AN_AGE))

    def at_peopled_dates(self) -> "_Rows":
        return self.where(_is_peopled(self.time, self.people, YEAR / 4, _FEW_AT_A_DATE))

    def ages(self, start: Start | None) -> list[Span]:
        rows = self.at_peopled_ages()
        edges = np.column_stack([rows.age - rows.width / 2, rows.age + rows.width / 2])
        edges, ages = np.array(joined(edges, 0)), np.unique(rows.age)
        spacing = float(np.median(np.diff(ages))) if len(ages) > 1 else 0
        # Ages may be the midpoints of wide groups, so a gap is none beside others like it.
        gaps = np.concatenate([[0], edges[1:, 0] - edges[:-1, 1], [0]])
        usual = np.maximum(spacing, np.maximum(gaps[:-2], gaps[2:]))
        spans = joined(edges, np.maximum(WIDEST_GAP, 2 * usual))
        if start is None:
            return spans
        # The start is one more observation, if it is no farther off than the ages are apart.
        if spans[0][0] - start.age <= YEAR or ages[0] - start.age <= spacing:
            spans[0] = start.age, spans[0][1]
        if not rows.width.any():
            spans[-1] = spans[-1][0], spans[-1][1] + min(spacing, USUAL_WIDTH) / 2
        return spans


def _is_peopled(places: Array, people: Array, distance: float, few: tuple[int, int]) -> Mask:
    """Whether more than a handful of people lie closer than this to each row."""
    order = places.argsort()
    so_far = np.append(0, people[order].cumsum())
    ends = (places[order].searchsorted(places + x * (distance - ROUNDING)) for x in (1, -1))
    near = np.subtract(*(so_far[end] for end in ends))
    return np.asarray(near >= min(near.max() / 20, np.clip(near.max() / 100, *few)))


def _parts(spell: Span) -> list[Span]:
    """A register is cut into parts of two years or so, which are then compared."""
    length = spell[1] - spell[0]
    edges = np.linspace(*spell, 2 if length <= _LONGEST_SURVEY else int(length / 2) + 2)
    return list(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True))
