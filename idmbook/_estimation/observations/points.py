"""Where the rows of a table are evaluated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._forward.quadrature import GAUSS
from ..._values.arrays import TINY, Array, Indices

# Beyond this many rows it pays to solve at fewer ages. With this many bins, of some ten days each,
# a straight line misses a prevalence by about 1e-7.
_MANY_ROWS, _BINS = 20_000, 2048


@dataclass(frozen=True)
class Points:
    """Ages and times, and how each row's value is a weighted sum of the values at some of them."""

    age: Array
    time: Array | None
    members: Indices | None = None  # (term of the sum, row); None if the rows are the points
    weights: Array | None = None  # laid out like the members
    is_average: bool = False

    @classmethod
    def across_groups(cls, age: Array, time: Array | None, width: Array) -> Self:
        """Gauss points, which give the mean over each age group."""
        nodes = GAUSS.points(age - width / 2, age + width / 2)
        times = None if time is None else np.tile(time, len(nodes))
        weights = np.broadcast_to(GAUSS.weights[:, None], nodes.shape)
        members = np.arange(nodes.size).reshape(nodes.shape)
        return cls(nodes.ravel(), times, members, weights, is_average=True)

    @classmethod
    def interpolating(cls, age: Array, time: Array | None) -> Self:
        """For very many exact ages: the first and the last age in each of many narrow bins."""
        if len(age) <= _MANY_ROWS or not np.ptp(age):
            return cls(age, time)
        key = ((age - age.min()) / np.ptp(age) * _BINS).astype(np.intp)
        if time is not None:
            key += (_BINS + 1) * np.unique(time, return_inverse=True)[1]
        _, example, own = np.unique(key, return_index=True, return_inverse=True)
        if 2 * len(example) >= len(age):  # with dates of their own, people share no bins
            return cls(age, time)
        first, last = age[example], age[example]
        np.minimum.at(first, own, age)
        np.maximum.at(last, own, age)
        share = (age - first[own]) / np.maximum(last - first, TINY)[own]
        times = None if time is None else np.tile(time[example], 2)
        members = np.array([own, own + len(first)])
        return cls(np.append(first, last), times, members, np.array([1 - share, share]))

    def __len__(self) -> int:
        return len(self.age)

    def by_row(self, values: Array) -> Array:
        """From (set, point, state) to (set, row, state)."""
        if self.members is None or self.weights is None:
            return values
        rows = np.zeros((len(values), self.members.shape[1], values.shape[2]))
        for member, weight in zip(self.members, self.weights, strict=True):
            # A few rows at a time, since there may be a million.
            for first in range(0, len(member), _MANY_ROWS):
                block = slice(first, first + _MANY_ROWS)
                rows[:, block] += np.take(values, member[block], axis=1) * weight[block, None]
        return rows
