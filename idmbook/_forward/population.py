"""Simulated lives, and the surveys that can be taken of them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import IdmError
from .._values.arguments import checked
from .._values.arrays import Array, Indices, Mask, Seed, finite, generator, number, whole_number
from .._values.tables import StateData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATES = ("healthy", "diseased", "dead")


class Population:
    """The lives that `simulate` returns (sec-simulation)."""

    @checked
    def __init__(self, birth: Array, death: Array, end: Array, illnesses: pd.DataFrame) -> None:
        self._birth, self._death, self._end, self._illnesses = birth, death, end, illnesses

    def __len__(self) -> int:
        return len(self._birth)

    def __repr__(self) -> str:
        return f"Population of {len(self):,} people with {len(self._illnesses):,} illnesses"

    @property
    def histories(self) -> pd.DataFrame:
        """Birth time and the ages at onset, recovery and death; NaN for what did not happen.

        There is one row a person, and with remission a further row for each further illness.
        """
        people = pd.DataFrame({"person": np.arange(len(self)), "birth": self._birth})
        rows = people.merge(self._illnesses, on="person", how="left")
        return rows.assign(death=self._death[rows["person"]])

    def _states(self, age: Array) -> Indices:
        """Each person's state at an age of their own."""
        dead = self._death <= age
        if (lost := ~dead & (age > self._end)).any():
            raise IdmError(
                f"{lost.sum():,} people were still alive when their follow-up ended, before age "
                f"{age[lost].max():g}. Simulate with a later max_age= or end_time=."
            )
        person, onset, recovery = (self._illnesses[name].to_numpy() for name in self._illnesses)
        state = np.zeros(len(self), dtype=np.intp)
        state[person[(onset <= age[person]) & ~(recovery <= age[person])]] = 1
        state[dead] = 2
        return state

    @checked
    def cross_section(self, time: float, *, width: float = 1) -> pd.DataFrame:
        """A census at one time, in age groups `width` years wide.

        The columns are age (the mean over the group's births), births, healthy, diseased and
        dead, and then n (the living) and cases (the diseased) as the fitting functions read them.

        Examples
        --------
        >>> model = idm.IllnessDeath(0.02, idm.Mortality(healthy=0.01, ratio=2))
        >>> population = idm.simulate(model, np.repeat([1950, 1960], 500), rng=1)
        >>> population.cross_section(time=2000)[["age", "births"]]
            age  births
        0  40.0     500
        1  50.0     500
        """
        age = number("time", time) - self._birth
        born = age >= 0
        _, group = np.unique(age[born] // number("width", width, low=1e-9), return_inverse=True)
        births = np.bincount(group)
        counts = np.bincount(3 * group + self._states(age)[born], minlength=3 * len(births))
        census = pd.DataFrame(counts.reshape(-1, 3), columns=STATES)
        census.insert(0, "age", np.bincount(group, age[born]) / births)
        census.insert(1, "births", births)
        return census.assign(n=births - census["dead"], cases=census["diseased"])

    @checked
    def state_counts(self, age: ArrayLike, *, visits: ArrayLike | None = None) -> StateData:
        """How many are in each state at these ages, among all or among those seen in `visits`.

        Examples
        --------
        >>> model = idm.IllnessDeath(0.02, idm.Mortality(healthy=0.01, ratio=2))
        >>> idm.simulate(model, np.zeros(100), rng=1).state_counts([0, 50]).n
        array([100., 100.])
        """
        ages = finite("age", age).ravel()
        seen = np.ones((len(self), len(ages)), bool) if visits is None else as_visits(visits, ages)
        if len(seen) != len(self):
            raise IdmError(f"visits has {len(seen)} rows, but there are {len(self)} people.")
        counts = [
            np.bincount(self._states(np.full(len(self), one_age))[attends], minlength=3)
            for one_age, attends in zip(ages, seen.T, strict=True)
        ]
        return StateData(ages, *np.transpose(counts))

    @checked
    def lexis(self, people: int = 40) -> "Figure":
        """A Lexis diagram of this many lives, taken evenly from the order of births."""
        from .lexis import plot_lexis

        ranks = np.linspace(0, len(self) - 1, min(whole_number("people", people), len(self)))
        chosen = np.argsort(self._birth, kind="stable")[ranks.round().astype(int)]
        lives = self.histories.assign(end=lambda rows: self._end[rows["person"]])
        return plot_lexis(lives[lives["person"].isin(chosen)])


@checked
def draw_visits(subjects: int, times: int, participation: float, *, rng: Seed = None) -> Mask:
    """A visit schedule in which each subject attends each examination with one probability.

    The result has a row for each subject and a column for each examination. See sec-states.

    Examples
    --------
    >>> idm.draw_visits(600, 11, 0.5, rng=1).shape
    (600, 11)
    """
    shape = whole_number("subjects", subjects), whole_number("times", times)
    return generator(rng).random(shape) < number("participation", participation, low=0, high=1)


def as_visits(visits: ArrayLike, ages: Array) -> Mask:
    schedule = finite("visits", visits)
    if schedule.ndim != 2 or schedule.shape[1] != len(ages) or not np.isin(schedule, (0, 1)).all():
        raise IdmError(
            f"visits has shape {schedule.shape}. It must hold True or False, with a row for each "
            f"subject and a column for each of the {len(ages)} ages."
        )
    return schedule.astype(bool)
