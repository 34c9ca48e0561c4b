"""A formula's plain terms and offsets, at any ages and times."""

import math
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_transform

from ..._errors import IdmError
from ..._values.arrays import Array
from ..observations.labels import Labels
from .formula import ParsedFormula, explaining, is_offset, variables_of
from .term import TIME_SCALES, Rows

_RELATIVE_ROUNDING, _ROUNDING = 1e-10, 1e-12


@stateful_transform  # type: ignore[untyped-decorator]
def _spline(
    x: Any, df: Any = None, knots: Any = None, *args: Any, _state: Any = None, **options: Any
) -> Any:
    """formulaic's bs(), which would take knots in the order given and stop at the data's range."""
    in_order = None if knots is None else sorted(knots)
    spline: Any = TRANSFORMS["bs"]
    # Cohorts pass through ages below the youngest in the data, so the spline must go on there.
    basis = spline(x, df, in_order, *args, _state=_state, **{"extrapolation": "extend", **options})
    low, high = _state["lower_bound"], _state["upper_bound"]
    if in_order and not low <= in_order[0] <= in_order[-1] <= high:
        raise ValueError(f"the knots must lie between {low:g} and {high:g}, or set lower_bound=.")
    return basis


_CONTEXT = {"bs": _spline, "sqrt": np.sqrt, "offset": lambda values: 1.0 * values}


class PlainTerms:
    """Their knots, centres and levels are fixed by the rows of the data.

    Each call of formulaic takes as long as several steps of a small fit. So it is not asked for
    bare products of age and time, nor twice running for the same values.
    """

    def __init__(self, formula: ParsedFormula, rows: Rows) -> None:
        self.vary = bool(TIME_SCALES & formula.plain_variables)
        self._text, self._spec = formula.text, None
        self._last: tuple[Any, Array] = None, np.empty(0)
        terms = {term: [factor.expr for factor in term.factors] for term in formula.plain}
        others = [term for term, factors in terms.items() if not {*factors} <= {"1", *TIME_SCALES}]
        self._names = ["Intercept" if own == ["1"] else ":".join(own) for own in terms.values()]
        columns = {term: [k] for k, term in enumerate(terms)}
        if others:
            matrix, spec = self._first_call(formula, rows)
            self._names, columns, self._spec = (
                spec.column_names,
                spec.term_indices,
                spec.subset(others),
            )
            self._others = [k for term in self._spec.formula for k in columns[term]]
            used = {name for term in others for f in term.factors for name in variables_of(f)}
            # One row of the data rides along with every call, and must keep its values.
            self._sentinel = {name: rows[name][-1] for name in sorted(used)}
            self._sentinel_values = matrix[-1, self._others]
            self._ordered = {name: rows[name].dtype for name in formula.ordered}
        self._products = {columns[term][0]: terms[term] for term in terms if term not in others}
        self._is_offset = np.zeros(len(self._names), dtype=bool)
        self._is_offset[[k for term in filter(is_offset, others) for k in columns[term]]] = True
        self.names = tuple(np.array(self._names)[~self._is_offset].tolist())
        age, time = rows["age"], rows.get("time")
        self.at_rows = self._terms_and_offset(matrix, age) if others else self(age, time, {})

    def _first_call(self, formula: ParsedFormula, rows: Rows) -> tuple[Array, Any]:
        options = {"context": _CONTEXT, "output": "numpy", "na_action": "ignore"}
        with explaining(self._text), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = formula.plain.get_model_matrix(pd.DataFrame(rows, copy=False), **options)
            except DataMismatchWarning as error:
                # formulaic would give those rows the values of the first level.
                labels = "".join(re.findall(r"\{(.*)\}", str(error))) or "labels"
                raise IdmError(
                    f'The levels= in "{self._text}" leave out {labels}, which the data have. '
                    "List every level, or drop those rows."
                ) from None
        spec = matrix.model_spec
        for factor in spec.factor_contrasts:
            if TIME_SCALES & {name.root for name in spec.factor_variables[factor]}:
                raise IdmError(
                    f'The formula "{self._text}" must consist of numeric terms in age and time, '
                    f"but {factor} makes categories of them. Write I(age > 40) for a step."
                )
        return np.asarray(matrix, dtype=float), spec

    def __call__(self, age: Array, time: Array | None, labels: Labels) -> tuple[Array, Array]:
        """The terms as (point, term), and the sum of the offsets."""
        given: dict[str, Any] = {**labels, "1": 1.0, "age": age, "time": time}
        matrix = np.empty((len(age), len(self._names)))
        for k, factors in self._products.items():
            matrix[:, k] = math.prod(given[name] for name in factors)
        if self._spec is not None:
            columns = {name: given[name] for name in self._sentinel}
            position: Any = slice(None)
            if len(scales := TIME_SCALES & columns.keys()) == 1:
                (scale,) = scales
                columns[scale], position = np.unique(columns[scale], return_inverse=True)
            key = [x.tobytes() if name in scales else x for name, x in columns.items()]
            known_key, values = self._last
            if key != known_key:
                self._last = key, (values := self._by_formulaic(self._spec, columns))
            matrix[:, self._others] = values[position]
        return self._terms_and_offset(matrix, age)

    def _by_formulaic(self, spec: Any, given: dict[str, Any]) -> Array:
        size = max(map(np.size, given.values()), default=1)
        columns = {
            n: np.append(np.broadcast_to(x, size), self._sentinel[n]) for n, x in given.items()
        }
        ordered = {n: pd.Categorical(columns[n], dtype=own) for n, own in self._ordered.items()}
        with explaining(self._text):
            frame = pd.DataFrame(columns | ordered, pd.RangeIndex(size + 1), copy=False)
            matrix = np.asarray(spec.get_model_matrix(frame, context=_CONTEXT), dtype=float)
            change = np.abs(matrix[-1] - self._sentinel_values)
        if (change > _RELATIVE_ROUNDING * np.abs(self._sentinel_values) + _ROUNDING).any():
            raise IdmError(
                f'A term of "{self._text}" depends on all rows at once, as age.mean() does, and '
                "so changes its meaning between ages. Use a number, or center(age)."
            )
        return matrix[:-1]

    def _terms_and_offset(self, matrix: Array, age: Array) -> tuple[Array, Array]:
        if (wrong := ~np.isfinite(matrix)).any():
            row, column = np.argwhere(wrong)[0]
            raise IdmError(
                f"The term {self._names[column]} is not finite at age {age[row]:.4g}. "
                "Change the term, or keep to the ages at which it is defined."
            )
        return matrix[:, ~self._is_offset], matrix[:, self._is_offset].sum(axis=1)
