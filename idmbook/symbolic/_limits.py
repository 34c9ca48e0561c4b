"""Limits, of known functions and of undetermined ones."""

from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook._errors import IdmError
from idmbook.symbolic._checking import is_zero
from idmbook.symbolic._poles import poles
from idmbook.symbolic._rules import at_point, substituted

_MOST_DERIVATIVES = 6


def limit(value: sp.Expr, x: sp.Symbol, point: sp.Expr, side: str) -> tuple[sp.Expr, sp.Expr]:
    """The limit, and something that must not be zero for it to be right."""
    # sympy would take an undetermined function for a constant, and misses the jumps of a Piecewise.
    if any(each.has(x) for each in value.atoms(AppliedUndef, sp.Integral, sp.Piecewise)):
        return _smooth_limit(value, x, point)
    with suppress(ValueError, NotImplementedError):
        found = sp.limit(value, x, point, "+" if point.is_infinite else side)
        if not found.has(sp.Limit, sp.AccumBounds):
            return found, sp.S.One
    raise IdmError(f"Not proved: {value} has no limit there, or its symbols need their signs.")


def leading(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, side: str) -> list[sp.Expr]:
    """The coefficient that decides the sign of `expr` near the point, on each side."""
    step = sp.Dummy(positive=True)
    nearby = [point + step if sign == "+" else point - step for sign in side]
    found = []
    for there in [sp.sign(point) / step] if point.is_infinite else nearby:
        with suppress(ValueError, NotImplementedError, sp.PoleError):
            term = expr.subs(x, there).as_leading_term(step)
            coefficient, rest = term.as_independent(step, as_Add=False)
            found.append(coefficient if rest.is_positive else coefficient**2)
    return found


def _smooth_limit(quotient: sp.Expr, x: sp.Symbol, point: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """L'Hôpital's rule, for a quotient of smooth functions at a finite point."""
    above, below = sp.together(quotient).as_numer_denom()
    parts = sp.Tuple(above, below).atoms(sp.Function, sp.Pow, sp.Integral)
    is_smooth = all(_is_smooth(each) for each in parts if each.has(x))
    for _ in range(_MOST_DERIVATIVES if is_smooth and point.is_finite else 0):
        top, bottom = (substituted(at_point(each, {x: point})) for each in (above, below))
        if not is_zero(bottom):
            return top / bottom, bottom
        if not is_zero(top):
            break
        above, below = above.diff(x), below.diff(x)
    raise IdmError("Not proved: this limit depends on more than that its functions are smooth.")


def _is_smooth(part: sp.Expr) -> bool:
    if isinstance(part, sp.Integral):
        return not part.has(sp.oo, -sp.oo) and not poles(part.function, *part.variables)
    is_whole_power = part.is_Pow and part.exp.is_Integer and part.exp > 0
    return bool(is_whole_power or isinstance(part, AppliedUndef | sp.exp))
