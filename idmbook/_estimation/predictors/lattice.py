"""Prevalence for many people, interpolated from a lattice of ages and dates.

People with their own ages and dates each have their own birth cohort, and following them all is
slow. The nodes of a regular lattice lie on few cohorts. `solving/grid_check.py` makes the lattice
finer until that changes nothing, if need be until it is the people themselves.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ..._values.arrays import Array, Indices

# Years. A power of two, so that nodes meet whole years and share their cohorts without rounding.
_FIRST_SPACING = 2.0
_DEGREE = 4  # of the polynomials, in age and in time
_FEW_VALUES = 100  # so few distinct ages or dates are the nodes themselves
# Work is counted in points to solve at. Following a cohort up to its first point costs some more.
_WORK_OF_A_COHORT = 10
_LITTLE_WORK, _LEAST_SAVING = 2000, 2


@dataclass(frozen=True)
class Lattice:
    """The nodes at which the prevalence equation is solved."""

    age: Array
    time: Array | None
    weights: csr_array | None = None  # (point, node); None if the nodes are the points
    halvings: int | None = None  # of the first spacing; None if nothing is interpolated

    @classmethod
    def of(cls, age: Array, time: Array | None, halvings: int = 0) -> Self:
        """For these points, which are their own lattice unless another saves much work."""
        work = _work(age, time)
        if work <= _LITTLE_WORK:
            return cls(age, time)
        ages = _Axis.of(age, halvings)
        times = _Axis.of(np.zeros_like(age) if time is None else time, halvings)
        members = ages.members[:, :, None] * len(times.nodes) + times.members[:, None]
        used, columns = np.unique(members.ravel(), return_inverse=True)
        in_age, in_time = np.divmod(used, len(times.nodes))
        nodes = ages.nodes[in_age], None if time is None else times.nodes[in_time]
        if _LEAST_SAVING * _work(*nodes) > work:
            return cls(age, time)
        products = ages.weights[:, :, None] * times.weights[:, None]
        each = products[0].size
        weights = csr_array((products.ravel(), columns, each * np.arange(len(age) + 1)))
        return cls(*nodes, weights, halvings if each > 1 else None)

    def at_points(self, shares: Array) -> Array:
        """From (set, node, state) to (set, point, state)."""
        if self.weights is None:
            return shares
        sets, nodes, states = shares.shape
        by_point = self.weights @ shares.transpose(1, 2, 0).reshape(nodes, -1)
        # Near zero a polynomial can dip below it. Cutting it off would make a case impossible.
        by_point = np.abs(by_point).reshape(-1, states, sets)
        by_point /= by_point.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(by_point.transpose(2, 0, 1))


def _work(age: Array, time: Array | None) -> int:
    cohorts = 1 if time is None else len(np.unique(time - age))
    return len(age) + _WORK_OF_A_COHORT * cohorts


class _Axis(NamedTuple):
    """Ages or dates, each as a weighted sum of neighbouring nodes."""

    nodes: Array
    members: Indices  # (point, neighbour)
    weights: Array  # likewise

    @classmethod
    def of(cls, values: Array, halvings: int) -> "_Axis":
        distinct, position = np.unique(values, return_inverse=True)
        if len(distinct) <= _FEW_VALUES:
            return cls(distinct, position[:, None], np.ones((len(values), 1)))
        low, high = distinct[0], distinct[-1]
        # Short field work needs closer nodes, to have enough for one polynomial.
        widest = 2 ** np.floor(np.log2((high - low) / (_DEGREE + 1)))
        spacing = min(_FIRST_SPACING, widest) / 2**halvings
        # No node lies beyond the data, where a rate may be unknown, or very near another.
        steps = np.arange(np.ceil(low / spacing + 0.25), np.floor(high / spacing - 0.25) + 1)
        nodes = np.concatenate([[low], spacing * steps, [high]])
        # The polynomials join at round numbers, where tables of rates make prevalence bend.
        piece = _DEGREE * spacing
        first = nodes.searchsorted(np.floor(values / piece) * piece)
        members = np.minimum(first, len(nodes) - 1 - _DEGREE)[:, None] + np.arange(_DEGREE + 1)
        return cls(nodes, members, _lagrange_weights(values, nodes[members]))


def _lagrange_weights(values: Array, nodes: Array) -> Array:
    weights = np.ones_like(nodes)
    for k, node in enumerate(nodes.T):
        for other in np.delete(nodes, k, axis=1).T:
            weights[:, k] *= (values - other) / (node - other)
    return weights
