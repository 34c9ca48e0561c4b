"""The optima for one or many data sets, with their covariances and intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtri

from .._arrays import Array, Indices, Mask, blockwise, number, one_of
from .._errors import IdmError, warn
from .curves import Curves, Quantity, RateCurves
from .objective import Objective, total
from .optimiser import Local, Status, normalised
from .profile import profile_limits

# From an estimate and a signed margin of error to a limit.
Limit = Callable[[Array, Array], Array]
Band = tuple[Array, Array, Array]


def plain_limit(estimate: Array, margin: Array) -> Array:
    return estimate + margin


def non_negative_limit(estimate: Array, margin: Array) -> Array:
    return np.maximum(estimate + margin, 0)


def share_limit(estimate: Array, margin: Array) -> Array:
    return np.clip(estimate + margin, 0, 1)


def log_limit(estimate: Array, margin: Array) -> Array:
    return np.asarray(estimate * np.exp(margin / estimate))


def logit_limit(estimate: Array, margin: Array) -> Array:
    return np.asarray(expit(logit(estimate) + margin / (estimate * (1 - estimate))))


def normal_quantile(level: float) -> float:
    if not 0 < number("level", level) < 1:
        raise IdmError(f"level is {level}; it must lie between 0 and 1, as 0.95 does.")
    return float(ndtri((1 + level) / 2))


def wald_band(estimate: Array, error: Array, limit: Limit, level: float) -> Band:
    margin = normal_quantile(level) * error
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where(margin == 0, estimate, limit(estimate, m)) for m in (-margin, margin)
        )
    return estimate, lower, upper


def around(quantity: Quantity, theta: Array, shifts: Array) -> Array:
    """The quantity at each theta moved by each of its shifts: (theta, shift, ...)."""
    values = quantity((theta[:, None] + shifts).reshape(-1, theta.shape[1]))
    return values.reshape(*shifts.shape[:2], *values.shape[1:])


def delta_method(quantity: Quantity, theta: Array, axes: Array, step: float = 1e-3) -> Array:
    """How much the quantity changes along each axis: (theta, axis, value).

    The axes are the rows of a matrix A with covariance A'A, so the squares add up to the variance.
    """
    values = around(quantity, theta, step * np.concatenate([axes, -axes], axis=1))
    ahead, behind = np.split(values, 2, axis=1)
    return np.asarray((ahead - behind) / (2 * step))


def _root(matrix: Array, power: float) -> Array:
    """Rows A with A'A the matrix (power 1) or its inverse (-1); NaN unless positive definite."""
    with np.errstate(all="ignore"):
        usable = np.isfinite(total(matrix))[:, None, None]
        unit, size = normalised(np.where(usable, matrix, 0))
        values, vectors = np.linalg.eigh(unit)
        values = np.where(values[:, :1] > 0, values, np.nan)[..., None]
        return np.asarray(values ** (power / 2) * vectors.swapaxes(1, 2) * size[:, None] ** power)


@dataclass(frozen=True)
class Estimates:
    curves: Curves
    objective: Objective
    local: Local
    status: Indices
    df_resid: int
    overdispersion: bool

    @property
    def converged(self) -> Mask:
        return np.asarray(self.status == Status.CONVERGED)

    @cached_property
    def dispersion(self) -> Array:
        """Pearson's statistic for each degree of freedom."""
        counts, expected = self.objective.counts, self.objective.n * self.local.probabilities
        with np.errstate(all="ignore"):
            cells = np.where(counts == expected, 0, (counts - expected) ** 2 / expected)
        return total(cells) / (self.df_resid if self.df_resid > 0 else np.nan)

    @property
    def inflation(self) -> Array:
        """The factor on all variances. Counts that fit too well do not narrow the intervals."""
        return np.maximum(self.dispersion, 1) if self.overdispersion else np.ones(len(self.status))

    def influence(self) -> tuple[Array, Array]:
        """How one more person in each cell moves theta, and the cells' expected counts."""
        p, n, size = self.local.probabilities, self.objective.n, self.local.theta.shape[1]
        pull = self.local.jacobian.reshape(len(p), size, *p.shape[1:])
        pull = pull * (self.objective.weights(p) / np.maximum(n, 1e-300))[:, None]
        pull -= (pull * p[:, None]).sum(axis=-1, keepdims=True)
        axes = _root(self.local.information, -1)
        moves = axes.swapaxes(1, 2) @ (axes @ pull.reshape(len(p), size, -1))
        return moves, (n * p).reshape(len(p), -1)

    @cached_property
    def _axes_and_roughness(self) -> tuple[Array, Mask]:
        rough = np.zeros(len(self.status), dtype=bool)
        axes = np.full_like(self.local.information, np.nan)
        good = np.flatnonzero(self.converged)
        if self.objective.method == "ls":
            moves, expected = self.influence()
            axes[good] = _root((moves * expected[:, None]) @ moves.swapaxes(1, 2), 1)[good]
        elif len(good):
            fisher = _root(self.local.information[good], -1)
            size = 5e5 / self.local.jacobian[0].size / fisher.shape[1]
            arguments = self.local.theta[good], fisher, self.objective.counts[good]
            near, far = blockwise(self._curvature, size, *arguments).swapaxes(0, 1)
            observed = _root(near, -1) @ fisher
            # At a kink or an edge, second differences depend on their step and mean nothing.
            rough[good] = ~(np.abs(near - far).max(axis=(1, 2)) + 0 * total(observed) < 0.05)
            axes[good] = np.where(rough[good, None, None], fisher, observed)
        return axes * np.sqrt(self.inflation)[:, None, None], rough

    @property
    def axes(self) -> Array:
        """Rows A with A'A the covariance of theta; NaN where there is no proper optimum."""
        return self._axes_and_roughness[0]

    @property
    def is_rough(self) -> Mask:
        """Where the expected information had to stand in for the observed."""
        return self._axes_and_roughness[1]

    def _curvature(self, theta: Array, axes: Array, counts: Array) -> Array:
        """The observed information along the axes, by two steps: (theta, step, axis, axis).

        It comes from differences of the probabilities. Those of the log-likelihood itself would
        drown in rounding for large counts.
        """
        size, step = theta.shape[1], np.array([0.01, 0.05])[:, None, None]
        first, second = np.triu_indices(size)
        shifts = (step * (axes[:, None, first] + axes[:, None, second]) / 2).reshape(
            len(theta), -1, size
        )
        shifts = np.concatenate([0 * shifts[:, :1], shifts, -shifts], axis=1)
        curves = self.curves
        if len(self.status) == 1 and isinstance(curves, RateCurves) and not curves.is_formula:
            curves = curves.resolved(theta + shifts[0])  # a parameter may move a kink
        values = around(curves.probabilities, theta, shifts)
        changes = (values[:, 1:] - values[:, :1]).reshape(len(theta), 2, 2, len(first), -1)
        ahead, behind = changes.swapaxes(0, 1)
        n = np.broadcast_to(counts.sum(axis=-1, keepdims=True), counts.shape)
        p, counts, n = (
            x.reshape(len(theta), 1, 1, -1) for x in (np.maximum(values[:, 0], 1e-280), counts, n)
        )
        relative = ((ahead - behind) / (2 * step))[:, :, first == second] / p
        bend = np.empty((len(theta), 2, size, size))
        bend[..., first, second] = bend[..., second, first] = (
            (ahead + behind) * (counts / p - n)
        ).sum(axis=-1)
        own = np.einsum("...kk->...k", bend)
        mixed = (2 * bend - (own[..., None, :] + own[..., None]) / 2) / step**2
        return np.asarray((relative * counts) @ relative.swapaxes(-1, -2) - mixed)

    def standard_error(self, quantity: Quantity) -> Array:
        good, theta = self.converged, self.local.theta
        if not good.any():
            return np.full_like(quantity(theta), np.nan)
        changes = delta_method(quantity, theta[good], self.axes[good])
        error = np.full((len(theta), changes.shape[-1]), np.nan)
        error[good] = np.sqrt((changes**2).sum(axis=1))
        return error

    def band(self, quantity: Quantity, limit: Limit, level: float, method: str) -> Band:
        """The estimate and its limits, each laid out as (data set, value)."""
        estimate = quantity(self.local.theta)
        if one_of("method", method, "wald", "profile") == "wald":
            return wald_band(estimate, self.standard_error(quantity), limit, level)
        if self.objective.method == "ls":
            raise IdmError('Profile intervals need a likelihood; fit with method="ml".')
        rise = normal_quantile(level) ** 2 / 2 * self.inflation
        limits = np.full((2, *estimate.shape), np.nan)
        good = np.flatnonzero(self.converged)
        for value in range(estimate.shape[1] if len(good) else 0):
            for side, sign in enumerate((-1, 1)):
                limits[side, good, value] = sign * profile_limits(
                    self.curves,
                    self.objective[good],
                    self.local.take(good),
                    rise[good],
                    lambda theta, j=value, s=sign: s * quantity(theta)[:, j],  # type: ignore[misc]
                )
        if lost := int(np.isnan(limits[:, good]).sum()):
            warn(
                f"{lost} of {limits[:, good].size} profile limits were not found and are NaN: the "
                "likelihood does not fall far enough on that side, or the rates reach zero first."
            )
        return estimate, limits[0], limits[1]
