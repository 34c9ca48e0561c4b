"""A validated table of events and the person-years in which they occurred."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .arguments import checked
from .arrays import Array
from .tables import _Table


@dataclass(frozen=True, eq=False, repr=False, init=False)
class EventData(_Table):
    """Events and person-years by age and optionally calendar time, for `fit_joint` (sec-sources).

    Parameters
    ----------
    age
        The age in years at which each row is evaluated; for an age group, its midpoint.
    events, exposure
        The number of events, and the person-years in which they were counted.
    time
        Calendar time of each row, or one time for all; for a period, its middle.
    width
        Width of each age group in years. Leave it out for exact ages.

    Examples
    --------
    >>> idm.EventData(age=[55, 65], events=[12, 30], exposure=[4000, 3000], width=10).rate
    array([0.003, 0.01 ])
    """

    events: Array
    exposure: Array
    time: Array | None = field(default=None)
    width: Array | None = field(default=None)
    reading: ClassVar[None] = None
    survey: ClassVar[None] = None
    _SIZE = "exposure"

    @checked
    def __init__(
        self,
        age: ArrayLike,
        events: ArrayLike,
        exposure: ArrayLike,
        *,
        time: ArrayLike | None = None,
        width: ArrayLike | None = None,
    ) -> None:
        self._store(age=age, events=events, exposure=exposure, time=time, width=width)
        self._refuse(
            (self.events > 0) & (self.exposure == 0),
            "{:.10g} events in no person-years. Are the columns swapped?",
            self.events,
        )

    @property
    def rate(self) -> Array:
        """The observed events per person-year; NaN where no time was lived."""
        return self.events / np.where(self.exposure > 0, self.exposure, np.nan)


def as_event_data(data: EventData | pd.DataFrame) -> EventData:
    advice = "The exposure is in person-years, and calendar time goes in a column named time."
    return EventData._coerce(data, ("age", "events", "exposure"), advice)
