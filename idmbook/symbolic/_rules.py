"""The rules of calculus that sympy does not apply by itself."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook._errors import IdmError
from idmbook.symbolic._poles import poles
from idmbook.symbolic._symbols import CLOCKS, a, a0, d, t, tau, y

_NAMES_OF_CLOCKS = {"t": t, "time": t, "a": a, "age": a, "d": d, "duration": d}
_STEP = sp.Dummy("h", real=True)


def along(expr: sp.Expr, given: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
    """The derivative along a life line, on which ``t``, ``a`` and ``d`` advance together.

    Parameters
    ----------
    expr
        What to differentiate. With ``a`` alone in it, this is the ordinary derivative. Any other
        symbol is a constant, and an expression in other symbols alone is refused.
    given
        Known derivatives along the line, such as the balance equation of ``S(t, a)``.

    Examples
    --------
    >>> from idmbook.symbolic import S, a, along, i, t
    >>> along(t - a)
    0
    >>> along(1 / S(t, a), given={S(t, a): -i(t, a) * S(t, a)})
    i(t, a)/S(t, a)
    """
    if wrong := [each for each in given or {} if not isinstance(each, sp.Expr)]:
        raise IdmError(f"given has the key {wrong[0]!r}; give an expression, such as S(t, a).")
    known = {_advance(u, _STEP): u + _STEP * slope for u, slope in (given or {}).items()}
    expr = sp.sympify(expr)
    moved, others = _advance(expr, _STEP), expr.free_symbols - {a0}
    if others and not others & {*CLOCKS} and not expr.has(*(given or {})):
        raise IdmError(
            f"{expr} would stand still, since {min(map(str, others))} is a constant here. Use t, a "
            "or d of idmbook.symbolic, as in p(t, a), or put its derivative in `given`."
        )
    return substituted(moved.xreplace(known).diff(_STEP).subs(_STEP, 0))


def solve_along(slope: sp.Expr, unknown: sp.Expr, initial: sp.Expr, start: sp.Expr = 0) -> sp.Expr:
    """Solve the linear equation ``along(unknown) = slope`` by the method of characteristics.

    On a life line the equation is an ordinary one, u' = g - k u, which an integrating factor
    solves. With k = 0 this is the fundamental theorem of calculus along the line.

    Parameters
    ----------
    slope
        The right-hand side, linear in `unknown`.
    unknown
        An undetermined function of some of ``t``, ``a`` and ``d``, such as ``S(t, a)``.
    initial
        The value of `unknown` where its last argument equals `start`.
    start
        Where the last argument starts: 0 for birth or onset, or a start age.

    Examples
    --------
    >>> from idmbook.symbolic import S, S0, a, i, solve_along, t
    >>> solve_along(-i(t, a) * S(t, a), S(t, a), initial=S0(t))
    S_0(-a + t)*exp(-Integral(i(-a + t + tau, tau), (tau, 0, a)))
    """
    if not isinstance(unknown, AppliedUndef) or not set(unknown.args) <= set(CLOCKS):
        raise IdmError(f"unknown is {unknown}; give a function of t, a or d, such as S(t, a).")
    slope, initial, start = sp.sympify((slope, initial, start))
    if start.has(*CLOCKS):
        raise IdmError(f"start is {start}; it must be the same for all life lines.")
    value = sp.Dummy()
    line = slope.subs(unknown, value)
    loss, gain = sp.expand_mul(-line.diff(value)), line.subs(value, 0)
    buried = any(part.has(unknown.func) for part in slope.atoms(sp.Derivative, sp.Integral))
    if (
        buried
        or loss.has(value)
        or sp.expand(line - gain + loss * value) != 0
        or line.has(unknown.func)
    ):
        raise IdmError(f"slope is {slope}, which is not linear in {unknown}; transform it first.")
    clock = unknown.args[-1]
    # A variable that is in use already would be captured by the new integrals.
    used = sp.Tuple(slope, initial, start).atoms(sp.Symbol)
    spare = [sp.Dummy(name, real=True) for name in "uv"]
    inner, outer, *_ = [x for x in (tau, y, *spare) if x not in used]

    def at(expr: sp.Expr, reading: sp.Expr) -> sp.Expr:
        _require_own_clocks(expr)
        return at_point(expr, {each: each + reading - clock for each in CLOCKS})

    def kept(since: sp.Expr) -> sp.Expr:
        return sp.exp(-sp.Integral(at(loss, inner), (inner, since, clock))) if loss != 0 else 1

    x = outer if loss != 0 else inner
    gained = sp.Integral(at(gain, x) * kept(x), (x, start, clock)) if gain != 0 else 0
    return at(initial, start) * kept(start) + gained


def change_variable(expr: sp.Expr, old: sp.Symbol, value: sp.Expr, new: sp.Symbol) -> sp.Expr:
    """Substitute ``old = value`` in every integral over `old`, and integrate over `new` instead.

    `value` must be linear in `new`. To shift a variable and keep its name, let `new` be `old`.

    Examples
    --------
    >>> import sympy as sp
    >>> from idmbook.symbolic import a, change_variable, delta, i, y
    >>> change_variable(sp.Integral(i(a - delta), (delta, 0, a)), delta, a - y, y)
    Integral(i(y), (y, 0, a))
    """
    expr, value = sp.sympify(expr), sp.sympify(value)
    scale, offset = value.diff(new), value.subs(new, 0)
    if scale == 0 or scale.has(new) or sp.expand(value - offset - scale * new) != 0:
        raise IdmError(f"value is {value}; give an expression that is linear in {new}.")
    targets = {part for part in expr.atoms(sp.Integral) if old in part.variables}
    if not targets:
        raise IdmError(f"old is {old}, but {expr} has no integral over it; name its variable.")

    def changed(integral: sp.Integral) -> sp.Expr:
        inner = integral.function.atoms(sp.Integral, sp.Sum, sp.Product)
        bound = {x for part in inner for x in part.variables}
        clash = value.free_symbols & bound or {new} & integral.free_symbols
        if [len(limit) for limit in integral.limits] != [3]:
            raise IdmError(f"{integral} must be a single integral with both limits.")
        if clash or (new != old and value.has(old)):
            raise IdmError(f"{old} = {value} would confuse variables in {integral}; rename them.")
        ends = [(end - offset) / scale for end in integral.limits[0][1:]]
        sign = -1 if scale.is_negative else 1
        integrand, real = integral.function.subs(old, value), {new: sp.Dummy(real=True)}
        is_narrowed = integrand.xreplace(real) != integral.function.subs(old, value.xreplace(real))
        if is_narrowed and (new.is_integer or not all(x.is_extended_nonnegative for x in ends)):
            raise IdmError(f"{new} may not cover the range of {integral}; declare it only as real.")
        return sp.Integral(sign * scale * integrand, (new, *ends[::sign]))

    return expr.xreplace({integral: changed(integral) for integral in targets})


def pull_out(expr: sp.Expr) -> sp.Expr:
    """Move in front of each integral the factors that do not depend on its variable.

    Examples
    --------
    >>> import sympy as sp
    >>> from idmbook.symbolic import S0, a, i, pull_out, t, y
    >>> pull_out(sp.Integral(S0(t - a) * i(y), (y, 0, a)))
    S_0(-a + t)*Integral(i(y), (y, 0, a))
    """

    def pulled(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        constant, rest = separated(integrand, *(limit[0] for limit in limits))
        return constant * sp.Integral(rest, *limits)

    return sp.sympify(expr).replace(sp.Integral, pulled)


def swap_integrals(expr: sp.Expr) -> sp.Expr:
    """Take each double integral in the other order, over a rectangle or a triangle.

    The inner integral is a factor of the outer one's integrand. It has fixed limits, or runs
    between the outer variable and one of that variable's limits. With an infinite limit or a pole
    the order can matter, so the integrand must then be declared nonnegative.

    Examples
    --------
    >>> import sympy as sp
    >>> from idmbook.symbolic import a, i, swap_integrals, tau, y
    >>> swap_integrals(sp.Integral(i(tau), (tau, 0, y), (y, 0, a)))
    Integral(i(tau), (y, tau, a), (tau, 0, a))
    """
    integrals = sp.sympify(expr).atoms(sp.Integral)
    doubles = [x for x in integrals if len(x.limits) > 1 or x.function.has(sp.Integral)]
    if not doubles:
        raise IdmError(f"{expr} has no integral inside another.")
    outermost = [x for x in doubles if not any(each.function.has(x) for each in doubles)]
    return expr.xreplace({double: _swapped(double) for double in outermost})


def _swapped(double: sp.Integral) -> sp.Integral:
    *rest, outer_limits = double.limits
    inside = sp.Integral(double.function, *rest) if rest else double.function
    factors = sp.Mul.make_args(inside)
    nested, others = sp.sift(factors, lambda x: isinstance(x, sp.Integral), binary=True)
    limits = [outer_limits, *(limit for each in nested for limit in each.limits)]
    if [*map(len, limits)] != [3, 3]:
        raise IdmError(f"{double} needs just one integral as a factor inside, and all four limits.")
    (outer, first, last), (inner, lower, upper) = limits
    apart = sp.Tuple(outer, first, last, lower, upper, *others)
    if inner in apart.free_symbols or sp.Tuple(first, last).has(outer):
        raise IdmError(f"Swapping would confuse the variables of {double}; rename them.")
    if (lower, upper) == (first, outer):
        limits = [(outer, inner, last), (inner, first, last)]
    elif (lower, upper) == (outer, last):
        limits = [(outer, first, inner), (inner, first, last)]
    elif sp.Tuple(lower, upper).has(outer):
        raise IdmError(f"{double} is over no rectangle or triangle; change a variable first.")
    integrand = sp.Mul(nested[0].function, *others)
    is_improper = sp.Tuple(*limits).has(sp.oo, -sp.oo) or poles(integrand, inner, outer)
    if is_improper and not integrand.is_nonnegative:
        raise IdmError(f"The order may matter for {integrand}; declare its factors nonnegative.")
    return sp.Integral(integrand, *limits)


def at_point(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr` with new values for its variables, all at once, which no integral can capture."""
    moved = {old: new for old, new in point.items() if old != new and old in expr.free_symbols}
    involved = sp.Tuple(*moved, *moved.values()).free_symbols

    def renamed(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        for variable, *ends in limits:
            fresh = sp.Dummy(variable.name, real=True) if variable in involved else variable
            integrand = sp.Integral(integrand.subs(variable, fresh), (fresh, *ends))
        return integrand

    if not moved:
        return expr
    stand_ins = {old: sp.Dummy(real=True) for old in moved}
    expr = expr.replace(sp.Integral, renamed).subs(stand_ins)
    return expr.subs({stand_ins[old]: new for old, new in moved.items()})


def _require_own_clocks(expr: sp.Expr) -> None:
    for symbol in expr.free_symbols - {*CLOCKS}:
        if clock := _NAMES_OF_CLOCKS.get(str(symbol)):
            raise IdmError(
                f"This {symbol} would stand still; import it from idmbook.symbolic, as {clock}."
            )


def _advance(expr: sp.Expr, step: sp.Symbol) -> sp.Expr:
    _require_own_clocks(expr)
    return expr.subs([(clock, clock + step) for clock in CLOCKS])


def substituted(expr: sp.Expr) -> sp.Expr:
    """Carry out the substitutions that the chain rule leaves pending."""
    return expr.replace(lambda part: isinstance(part, sp.Subs), lambda s: s.doit(deep=False))


def separated(product: sp.Expr, *variables: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The factors that are free of the variables, and the others."""
    factors = sp.Mul.make_args(product)
    varying, constant = sp.sift(factors, lambda f: bool(f.free_symbols & {*variables}), binary=True)
    return sp.Mul(*constant), sp.Mul(*varying)
