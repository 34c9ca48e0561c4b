"""The symbols, the checker and the rules of calculus that the book's derivations share.

The symbols are calendar time ``t``, age ``a``, duration ``d``, the start age ``a0``, and ``tau``,
``delta`` and ``y`` to integrate over. The rates ``i``, ``m0``, ``m1``, ``m``, ``r``, the ratio
``R``, the counts ``S``, ``C``, ``S0`` and the prevalence ``p`` are undetermined functions: apply
them to the time scales that you need, as in ``m1(t, a)`` or ``m1(t, a, d)``. All are taken to be
real and smooth, and denominators to be other than zero. To put a formula in the place of a function
wherever it is evaluated, write ``expr.replace(S, sympy.Lambda((t, a), formula))``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from idmbook._errors import IdmError

__all__ = [
    "S0", "C", "R", "S", "a", "a0", "along", "change_variable", "check", "d", "delta", "i", "m",
    "m0", "m1", "p", "pull_out", "r", "show", "solve_along", "t", "tau", "y",
]  # fmt: skip

t, a, d, a0, tau, delta, y = sp.symbols("t a d a_0 tau delta y", real=True)
i, m0, m1, m, r, R = sp.symbols("i m_0 m_1 m r R", cls=sp.Function, real=True)
S, C, S0, p = sp.symbols("S C S_0 p", cls=sp.Function, real=True)

_CLOCKS = (t, a, d)
_STEP = sp.Dummy("h", real=True)


def along(expr: sp.Expr, given: Mapping[sp.Expr, sp.Expr] | None = None) -> sp.Expr:
    """The derivative along a life line, on which ``t``, ``a`` and ``d`` advance together.

    Parameters
    ----------
    expr
        What to differentiate. With ``a`` alone in it, this is the ordinary derivative.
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
    known = {_advance(u, _STEP): u + _STEP * slope for u, slope in (given or {}).items()}
    slope = _advance(sp.sympify(expr), _STEP).xreplace(known).diff(_STEP).subs(_STEP, 0)
    return _settle(slope)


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
    if not isinstance(unknown, AppliedUndef) or not set(unknown.args) <= set(_CLOCKS):
        raise IdmError(f"unknown is {unknown}; give a function of t, a or d, such as S(t, a).")
    slope, initial, start = sp.sympify((slope, initial, start))
    if start.has(*_CLOCKS):
        raise IdmError(f"start is {start}; it must be the same for all life lines.")
    value = sp.Dummy()
    line = slope.subs(unknown, value)
    loss, gain = sp.expand_mul(-line.diff(value)), line.subs(value, 0)
    buried = any(part.has(unknown.func) for part in slope.atoms(sp.Derivative, sp.Integral))
    if buried or loss.has(value) or line.has(unknown.func):
        raise IdmError(f"slope is {slope}, which is not linear in {unknown}; transform it first.")
    clock = unknown.args[-1]
    # A variable that is in use already would be captured by the new integrals.
    used = sp.Tuple(slope, initial, start).atoms(sp.Symbol)
    spare = [sp.Dummy(name, real=True) for name in "uv"]
    inner, outer, *_ = [x for x in (tau, y, *spare) if x not in used]

    def at(expr: sp.Expr, reading: sp.Expr) -> sp.Expr:
        return _advance(expr, _STEP).subs(_STEP, reading - clock)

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
    scale, offset = value.diff(new), value.subs(new, 0)
    if scale == 0 or scale.has(new):
        raise IdmError(f"value is {value}; give an expression that is linear in {new}.")
    targets = {part for part in expr.atoms(sp.Integral) if old in part.variables}
    if not targets:
        raise IdmError(f"old is {old}, but {expr} has no integral over it; name its variable.")

    def changed(integral: sp.Integral) -> sp.Expr:
        bound = {x for part in integral.function.atoms(sp.Integral) for x in part.variables}
        clash = value.free_symbols & bound or {new} & integral.free_symbols
        if [len(limit) for limit in integral.limits] != [3]:
            raise IdmError(f"{integral} must be a single integral with both limits.")
        if clash or (new != old and value.has(old)):
            raise IdmError(f"{old} = {value} would confuse variables in {integral}; rename them.")
        ends = [(end - offset) / scale for end in integral.limits[0][1:]]
        sign = -1 if scale.is_negative else 1
        return sp.Integral(sign * scale * integral.function.subs(old, value), (new, *ends[::sign]))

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
        constant, rest = _separate(integrand, *(limit[0] for limit in limits))
        return constant * sp.Integral(rest, *limits)

    return expr.replace(sp.Integral, pulled)


def check(derived: sp.Expr, claimed: sp.Expr) -> sp.Expr:
    """Prove two expressions or matrices equal and return `claimed`, or raise `IdmError`.

    The difference must simplify to exactly zero; no numbers are tried. Of definite integrals the
    checker knows three things: they are linear, they add over adjoining intervals, and the name
    of their variable does not matter. A refusal therefore means "not proved". A true identity may
    first need `change_variable`, or ``doit()`` to evaluate an integral of known functions.

    Examples
    --------
    >>> from idmbook.symbolic import a, check
    >>> check(1 - a**2, (1 - a) * (1 + a))
    (1 - a)*(a + 1)
    """
    difference = sp.sympify(derived) - claimed
    for entry in difference if isinstance(difference, sp.MatrixBase) else [difference]:
        standard = _settle(entry).replace(sp.Integral, _standard_integral)
        # Hidden behind functions, the integrals are safe from simplify's attempts to evaluate them.
        hidden = {
            part: sp.Function(f"integral({k})")(*sp.ordered(part.free_symbols))
            for k, part in enumerate(standard.atoms(sp.Integral))
        }
        rest = standard.xreplace(hidden)
        if sp.expand(rest) != 0 and (rest := sp.simplify(rest)) != 0:
            rest = rest.xreplace({name: part for part, name in hidden.items()})
            raise IdmError(f"Not proved: the two sides differ by {rest}.")
    return claimed


@dataclass(frozen=True)
class _Maths:
    data: str

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.data}$"


def show(name: str, expr: sp.Expr) -> _Maths:
    r"""The equation ``name = expr``, set as on a blackboard; `name` is LaTeX.

    The arguments (t, a) are left out, as they are in the text.

    Examples
    --------
    >>> from idmbook.symbolic import a, m0, m1, show, t
    >>> print(show(r"\Delta", m1(t, a) - m0(t, a)).data)
    \Delta = m_{1} - m_{0}
    """
    printer = _Blackboard({"mul_symbol": r"\,", "ln_notation": True})
    return _Maths(f"{name} = {printer.doprint(expr)}")


def _advance(expr: sp.Expr, step: sp.Symbol) -> sp.Expr:
    for symbol in expr.free_symbols - {*_CLOCKS}:
        if str(symbol) in ("t", "a", "d"):
            raise IdmError(f"This {symbol} would stand still; import it from idmbook.symbolic.")
    return expr.subs([(clock, clock + step) for clock in _CLOCKS])


def _settle(expr: sp.Expr) -> sp.Expr:
    """Carry out the substitutions that the chain rule leaves pending."""
    return expr.replace(lambda part: isinstance(part, sp.Subs), lambda s: s.doit(deep=False))


def _separate(product: sp.Expr, *variables: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The factors that are free of the variables, and the others."""
    factors = sp.Mul.make_args(product)
    varying, constant = sp.sift(factors, lambda f: bool(f.free_symbols & {*variables}), binary=True)
    return sp.Mul(*constant), sp.Mul(*varying)


def _standard_integral(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """A sum of integrals from 0 of single terms, each variable named by its depth of nesting."""
    if any(len(limit) != 3 for limit in limits):
        raise IdmError(f"The integral of {integrand} is indefinite; give it both limits.")
    for x, lower, upper in limits:
        terms = []
        for term in sp.Add.make_args(sp.expand(integrand)):
            constant, rest = _separate(term, x)
            depth = len({v for part in rest.atoms(sp.Integral) for v in part.variables})
            name = sp.Symbol(f"x_({depth})", real=True)
            for sign, end in ((1, upper), (-1, lower)):
                if end != 0:
                    piece = end if rest == 1 else sp.Integral(rest.subs(x, name), (name, 0, end))
                    terms.append(sign * constant * piece)
        integrand = sp.Add(*terms)
    return integrand


class _Blackboard(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """Time before age before the rest, and no leading minus: t - a + tau, 1 - p."""
        rank = {t: 0, a: 1, d: 2, delta: 2}
        terms = sorted(expr.as_ordered_terms(), key=lambda x: rank.get(x.as_coeff_Mul()[1], 3))
        first = next((x for x in terms if not x.could_extract_minus_sign()), terms[0])
        return [first, *(x for x in terms if x is not first)]

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> Any:
        if not isinstance(expr, AppliedUndef):
            return super()._print_Function(expr, exp)
        name = self._print(sp.Symbol(expr.name)) + (f"^{{{exp}}}" if exp else "")
        return name if expr.args == (t, a) else f"{name}({', '.join(map(self._print, expr.args))})"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> Any:
        if exp or not expr.has(sp.Integral):
            return super()._print_ExpBase(expr, exp)
        return rf"\exp\left({self._print(expr.exp)}\right)"

    def _needs_mul_brackets(self, expr: sp.Expr, first: bool = False, last: bool = False) -> Any:
        return not isinstance(expr, sp.exp) and super()._needs_mul_brackets(expr, first, last)

    def _print_Integral(self, expr: sp.Integral) -> Any:
        return super()._print_Integral(expr).replace(r"\limits", "")

    def _print_Derivative(self, expr: sp.Derivative) -> Any:
        if not isinstance(expr.expr, AppliedUndef):
            return super()._print_Derivative(expr)
        return self._partials(expr.variable_count) + self._print(expr.expr)

    def _print_Subs(self, expr: sp.Subs) -> Any:
        """A partial derivative away from (t, a), named after the argument that it is taken in."""
        slope = expr.expr
        if not (isinstance(slope, sp.Derivative) and isinstance(slope.expr, AppliedUndef)):
            return super()._print_Subs(expr)
        arguments = slope.expr.args
        if len(arguments) not in (2, 3) or not {*slope.variables} <= {*arguments}:
            return super()._print_Subs(expr)
        orders = [(_CLOCKS[arguments.index(x)], n) for x, n in slope.variable_count]
        point = slope.expr.subs(zip(expr.variables, expr.point, strict=True))
        return self._partials(orders) + self._print(point)

    def _partials(self, orders: list[tuple[sp.Symbol, int]]) -> str:
        return "".join(
            rf"\partial_{{{self._print(x)}}}" + (f"^{{{n}}} " if n != 1 else " ") for x, n in orders
        )
