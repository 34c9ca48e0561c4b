"""Making a usable life table of one reading: its gaps, its open last group and its times."""

import re
from dataclasses import replace

import numpy as np

from ..._errors import IdmError
from ..._values.arrays import Array, Indices
from ..._values.rate_table import SLACK
from ..age_labels import AgeForm
from ..cells import fold, listing, quoted, without_remark
from ..record import Record
from .conversion import CHANCES, RateGrid

_SPARSE_AGE = 100  # Beyond it, national tables have gaps and mortality levels off.
_RISING_FROM = 40  # From this age on, mortality rises about exponentially.
_TREND_YEARS = 15
_OLDEST_TREND = 110
_AGE_REACHED = re.compile(
    r"[aâ]ge.(atteint|reached|attained (in|during))|erreichtes alter|edad alcanzada"
    r"|(age|âge|alter|leeftijd|ålder)\W+(\w+ ){0,3}(31\W+d[eé][cz]|end of (the )?year|jahresende)"
)
_BRIDGE = "Correct it, or bridge the gap with drop_missing=True."


def without_gaps(chosen: RateGrid, record: Record) -> RateGrid:
    """The age groups up to the last for which every time has a rate."""
    table, low, high, rates = chosen.table, chosen.low, chosen.high, chosen.rates
    by_age = table.take(chosen.rows.max(axis=0)[: len(low)])
    step, width = np.append(0, low[1:] - high[:-1]), high - low
    if table.layout[0] in ("survivors", "years_lived"):
        step = 0 * low  # They are counted at points.
    by_age.refuse(
        (step < -SLACK) & (width > 0),
        "the age group {age} does not begin where the one before it ends, but overlaps it. "
        "Remove one, or list the groups to keep with where=.",
    )
    gaps = (step > SLACK) & (width > 0)
    if table.layout[0] in CHANCES:
        # Where a row is missing, the one before it would seem to cover both.
        single = by_age["age_form"] == AgeForm.SINGLE
        too_long = np.append(width[:-1] > width[1:] + 1e-9, False) & single
        if table.options.drop_missing and too_long.any():
            proper = np.where(too_long, np.minimum.accumulate(width[::-1])[::-1], width)
            rates, high = rates * width / proper, low + proper
            gaps |= np.append(False, too_long[:-1])
        else:
            by_age.refuse(
                too_long,
                f"the step from age {{age}} is longer than the next; is a row missing? {_BRIDGE}",
            )
    if table.options.drop_missing:
        return _bridged(replace(chosen, high=high, rates=rates), np.flatnonzero(gaps), record)
    by_age.refuse(
        gaps, f"the age group {{age}} does not begin where the one before it ends. {_BRIDGE}"
    )
    unusable = ~np.isfinite(rates)
    if rates.size and not unusable.any():
        return chosen
    end = int(unusable.any(axis=0).argmax()) if rates.size else 0
    rows = chosen.rows[:, end : end + 2]
    cause = table.take(rows[rows >= 0]).missing(table.layout)[1]
    if (rows[:, 0] < 0).any():
        time = chosen.times[(rows[:, 0] < 0).argmax()]
        cause = f"the year {time:g} has no row for age {low[end]:g}"
    cause = cause or f"the rate at age {table.age_label(rows[0, 0])} is infinite or undefined"
    resumes = (unusable[:, :-1] > unusable[:, 1:]).any() or (rows[:, 0] < 0).any()
    if end == 0 or (resumes and low[end] < _SPARSE_AGE):
        raise IdmError(f"The table has a gap: {cause}. {_BRIDGE}")
    # Unless the table is extended, a rate beyond its end is refused anyway.
    matters = table.options.extend is not None and low[end] < _SPARSE_AGE
    record.remark(f"The table is used up to age {low[end]:g} only: {cause}.", warn=matters)
    return replace(chosen, low=low[:end], high=high[:end], rates=rates[:, :end])


def _bridged(chosen: RateGrid, before: Indices, record: Record) -> RateGrid:
    """Without the ages that are missing at either end; those within are interpolated."""
    low = np.insert(chosen.low, before, chosen.high[before - 1])
    high = np.insert(chosen.high, before, chosen.low[before])
    rates = np.insert(chosen.rates, before, np.nan, axis=1)
    known, middle = np.isfinite(rates), (low + high) / 2
    kept = (known.cumsum(axis=1) * known[:, ::-1].cumsum(axis=1)[:, ::-1] > 0).all(axis=0)
    if not kept.any():
        raise IdmError(f"{chosen.name} has no rates; check the column, or choose a year=.")
    for row, own in zip(rates, known, strict=True):
        forth, back = (np.log, np.exp) if (row[own] > 0).all() else (np.abs, np.abs)
        row[~own] = back(np.interp(middle[~own], middle[own], forth(row[own])))
    for ages, done in ((~kept, "left out"), (kept & ~known.all(axis=0), "interpolated")):
        if ages.any():
            groups = listing(
                [f"{a:g} to {b:g}" for a, b in zip(low[ages], high[ages], strict=True)], 5
            )
            record.remark(f"Ages without a rate were {done}: {groups}.", warn=True)
    return replace(chosen, low=low[kept], high=high[kept], rates=rates[:, kept])


def with_open_group(chosen: RateGrid, record: Record) -> RateGrid:
    """Continue the trend into a group such as 85+, whose own rate belongs to a much higher age."""
    table, low, high, rates = chosen.table, chosen.low, chosen.high, chosen.rates
    if len(low) < 3 or not chosen.is_mortality or not _RISING_FROM <= low[-1] < _SPARSE_AGE:
        return chosen
    last = int(chosen.rows[:, -1].max())
    start, form = table["age"][last], table["age_form"][last]
    middle = (low + high) / 2
    used = np.append(middle[:-1] >= min(middle[-2] - _TREND_YEARS, middle[-3]), False)
    if (
        not 0 <= low[-1] - start <= (form == AgeForm.OVER)
        or low[-1] == high[-1]
        or not (rates[:, used] > 0).all()
    ):
        return chosen
    slope, level = np.polyfit(middle[used] - low[-1], np.log(rates[:, used].T), 1)

    def trend(ages: Array) -> Array:
        return np.asarray(np.exp(level[:, None] + slope[:, None] * (ages - low[-1])))

    excess = np.log(rates[:, -1:].clip(1e-300) / trend(middle[-1:]))[:, 0]
    scatter = np.log(rates[:, used] / trend(middle[used])).std(axis=1)
    # A last row of "85" gives itself away by a rate far above the trend.
    jumps = (
        form == AgeForm.SINGLE and used.sum() > 3 and (excess > np.maximum(5 * scatter, 0.2)).all()
    )
    follows = (slope > 0) & (rates[:, -1] > trend(low[-1:])[:, 0])
    if not (form >= AgeForm.FROM or jumps) or not follows.any():
        return chosen
    is_held = table.options.extend == "nearest"  # The last rate will hold for all later ages.
    end = max(high[-1], _OLDEST_TREND) if is_held else high[-1]
    edges = np.linspace(low[-1], end, int(np.ceil(end - low[-1])) + 1)
    years = trend((edges[:-1] + edges[1:]) / 2)
    if is_held:
        years = np.array([_levelled(*own, edges) for own in zip(years, rates[:, -1], strict=True)])
    record.remark(
        f"The rate of the open group {table.age_label(last)} is a mean over all later ages, too "
        "high for its first years. The trend of the ages before it was continued instead, "
        + ("and levelled off so as to keep that mean" if is_held else f"up to {end:g}")
        + f'. If the group ends at {high[-1]:g}, write "{low[-1]:g}-{high[-1]:g}".',
        warn=True,
    )
    return replace(
        chosen,
        low=np.append(low[:-1], edges[:-1]),
        high=np.append(high[:-1], edges[1:]),
        rates=np.hstack([rates[:, :-1], np.where(follows[:, None], years, rates[:, -1:])]),
    )


def _levelled(trend: Array, mean: float, edges: Array) -> Array:
    """The trend, and then the constant rate that keeps the group's life expectancy, 1 / mean."""
    rates, level = trend.copy(), mean
    for k, (rate, width) in enumerate(zip(trend, np.diff(edges), strict=True)):
        surviving = np.exp(-rate * width)
        expectancy = (1 / level - (1 - surviving) / rate) / surviving
        if rate >= level or expectancy < 1 or k == len(trend) - 1:
            rates[k:] = level
            break
        level = 1 / expectancy
    return rates


def at_ages_reached(chosen: RateGrid, record: Record) -> RateGrid:
    """Those who reach the age x during a year are, over that year, from x - 1/2 to x + 1/2 old."""
    said = _AGE_REACHED.search(fold(f"{chosen.table.name('age')} {chosen.table.title}"))
    if not said or chosen.table.options.exact_ages is not None:
        return chosen
    record.remark(
        f"A heading says {quoted(said[0])}, so the rate for the age x was centred on x, not on "
        "x + 1/2. If these are ages at the last birthday, give exact_ages=False.",
        warn=True,
    )
    low, high = (np.maximum(own - 1 / 2, 0) for own in (chosen.low, chosen.high))
    # The newborn live through half a year only, in which they have the same chance of dying.
    is_rate = chosen.table.layout[0] in ("rate", "deaths")
    rates = chosen.rates * (1 if is_rate else (chosen.high - chosen.low) / (high - low))
    return replace(chosen, low=low, high=high, rates=rates)


def mid_years(chosen: RateGrid) -> tuple[Array | None, Array]:
    """The times at which the rates hold. A period's rates reach to both its ends."""
    table, times, rates = chosen.table, chosen.times, chosen.rates
    if len(times) == 1:
        return None, rates[0]
    if "cohort" in fold(table.title):
        raise IdmError("The years seem to be years of birth; choose one cohort with year=.")
    labels = map(without_remark, table.cells_of("time").iloc[chosen.rows.max(axis=1)])
    spans = [re.fullmatch(r"(\d{4})[^\d.,]+\d+", label) for label in labels]
    if not all(spans):
        return times + 0.5 if np.all(times % 1 == 0) else times, rates
    starts = np.array([float(span[1]) for span in spans if span])
    ends = 2 * times - starts
    if (ends % 1).any():  # They are months.
        return times, rates
    if np.all(ends[:-1] == starts[1:]) and np.all(ends - starts > 2):
        ends -= 1  # 2000-2005 ends where 2005-2010 begins.
    middles = (starts + ends + 1) / 2
    knots = np.unique([starts[0] + 0.5, *middles, ends[-1] + 0.5])
    return knots, rates[np.searchsorted(middles, knots).clip(max=len(middles) - 1)]
