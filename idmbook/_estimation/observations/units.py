"""Signs that ages or times are not in years. A wrong unit fits as well, and scales incidence."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._values.arrays import Array
from .stratum import Stratum

_OLDEST = 125
_LONGEST_STUDY = 150  # years
# Later than the present year in any calendar: a count of days or seconds, or a year with its month.
_LATEST = 6000
_MONTHS, _MOST_WAVES = 12, 30
_FIRST_YEAR = 1000


def about_units(strata: Sequence[Stratum], uses_time: bool) -> Iterator[str]:
    tables = [source.table for stratum in strata for source in stratum.sources]
    if (oldest := max(table.age.max() for table in tables)) > _OLDEST:
        yield f"An age is {oldest:g}. Ages must be in years, not in months, days or codes."
    if not uses_time or tables[0].time is None:
        return
    times = np.unique(np.concatenate([table.time for table in tables]))
    if unit := _other_unit(times):
        yield (
            f"The times run from {times[0]:.10g} to {times[-1]:.10g}, and may be {unit}. They are "
            "taken for years, and in another unit the incidence is wrong. Give calendar years, "
            "such as 2009.5."
        )


def _other_unit(times: Array) -> str:
    if len(times) < 2:
        return ""
    if np.ptp(times) > _LONGEST_STUDY or times[-1] > _LATEST:
        return "days or coded dates"
    if times[0] < 0 or times[-1] >= _FIRST_YEAR or (times % 1).any():
        return ""
    # Years since a start begin at 0, and two surveys at 0 and 1 are mostly a year apart.
    is_counted = len(times) > 2 and (np.diff(times) == 1).all()
    if times[-1] <= _MOST_WAVES and (times[0] > 0 or is_counted):
        return "the numbers of waves"
    return "" if (times % (_MONTHS / 2 if len(times) > 2 else _MONTHS)).any() else "months"
