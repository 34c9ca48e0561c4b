"""Look for numbers at which a statement fails. They prove nothing, but they refute quickly."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import cycle, islice, pairwise
from operator import mul

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.pycode import PythonCodePrinter

from idmbook.symbolic._poles import has_pole_inside

# Far above what rounding and quadrature leave of a true equation.
_ROUNDING = 1e-6
# Each further integral multiplies the work, and on a long stretch the nodes could miss a peak.
_PANELS, _DEEPEST, _LONGEST = 32, 3, 10
_PIECES, _ROUGHLY, _LARGE = 11, 1e-2, 10_000
_KINKS = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)
# For a slope that is multiplied by a calendar year.
_TINY = sp.Rational(1, 1000)
_FRACTIONS = [sp.Rational(1, sp.prime(k)) for k in range(1, 30)]
_SQUARES = [sp.Integer(k) ** 2 for k in range(1, 30)]
# The signs of left minus right that refute a relation.
_WRONG = {"=": (1, -1), "<": (1,), r"\le": (1,), ">": (-1,), r"\ge": (-1,), r"\ne": ()}


def counterexample(left: sp.Expr, relation: str, right: sp.Expr, domain: Sequence[sp.Expr]) -> str:
    """Where the relation clearly fails and all of `domain` is positive, in words, or nothing."""
    free = sp.Tuple(left, right).free_symbols
    everything = sp.Tuple(left, right, *(each for each in domain if each.free_symbols <= free))
    applied = everything.atoms(AppliedUndef)
    # A trial curve cannot take the place of the variable of a derivative.
    variables = (x for each in everything.atoms(sp.Derivative) for x in each.variables)
    is_nested = any(x.has(AppliedUndef) for x in variables)
    if is_nested or not all(_allows(each, _FRACTIONS[0]) for each in applied):
        return ""
    functions = sorted({each.func for each in applied}, key=str)
    for k, function in enumerate(functions, 2):
        everything = everything.replace(function, lambda *at, k=k: 1 / (k + _weighted(at) ** 2))
    everything = everything.replace(
        lambda x: isinstance(x, sp.Derivative | sp.Subs), lambda x: x.doit(integrals=False)
    )
    # Quadrature is exact only to within the size of the terms that it adds.
    least = 1e-3 if everything.has(sp.Integral) else 0
    for point in _points(list(sp.ordered(free))):
        x, y = (_number(side, point) for side in everything[:2])
        margin = _ROUNDING * max(abs(x), abs(y), least)
        is_wrong = any(sign * (x - y) > margin for sign in _WRONG[relation])
        if is_wrong and all(_number(each, point) > 0 for each in everything[2:]):
            where = ", ".join(f"{symbol.name} = {value}" for symbol, value in point.items())
            digits = 6 if f"{x:.6g}" != f"{y:.6g}" else 8
            values = f"the left side is {x:.{digits}g} and the right {y:.{digits}g}"
            return values + "\nat " * bool(point) + f"{where}{_curves(functions, applied)}."
    return ""


def contradicts(integral: sp.Integral, value: sp.Expr) -> bool:
    """Whether, for some values of its symbols, a pole or a rough quadrature tells against it."""
    x, lower, upper = integral.limits[-1]
    if len(integral.limits) > 1 or integral.function.has(sp.Integral):
        return False
    for point in _points(list(sp.ordered(integral.free_symbols))):
        first, last, claimed = (_number(each, point) for each in (lower, upper, value))
        others = {symbol: each for symbol, each in point.items() if symbol != x}
        there, ends = integral.function.xreplace(others), (lower.subs(point), upper.subs(point))
        if math.isfinite(claimed) and has_pole_inside(there, x, *ends):
            return True
        if math.isnan(first + last + claimed):
            continue
        with suppress(TypeError, ValueError, ArithmeticError, NameError, NotImplementedError):
            integrand = sp.lambdify(x, there, "mpmath")
            steps = pairwise(mpmath.linspace(first, last, _PIECES + 1))
            pieces = [float(mpmath.quad(integrand, each, maxdegree=4)) for each in steps]
            if abs(sum(pieces) - claimed) > _ROUGHLY * sum(map(abs, pieces)) + _ROUNDING:
                return True
    return False


def _curves(functions: list[sp.FunctionClass], applied: set[sp.Expr]) -> str:
    """The trial curves in words, so that a reader can check the example."""
    count = max((len(each.args) for each in applied), default=0)
    arguments = [sp.Symbol(f"x{k}") for k in range(1, count + 1)]
    curves = ", ".join(f"{each} = 1/({k} + u**2)" for k, each in enumerate(functions, 2))
    inner = "is the argument" if count == 1 else f"= {_weighted(arguments)} of the arguments"
    return f",\nwith {curves}, where u {inner}" if functions else ""


def _weighted(arguments: Sequence[sp.Expr]) -> sp.Expr:
    """A trial curve must tell its arguments apart."""
    return sp.Add(*(k * argument for k, argument in enumerate(arguments, 1)))


def _allows(unknown: sp.Expr, value: sp.Rational) -> bool:
    facts = unknown.assumptions0 if unknown.is_Symbol else unknown.func.default_assumptions
    return all(getattr(value, f"is_{fact}") == holds for fact, holds in facts.items())


def _points(symbols: list[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Rational]]:
    """Small positive values, then some large, tiny or negative ones, as the assumptions allow."""
    # Counts must often be in a certain order, as n above s + c, so each has a turn as the largest.
    turns = len(symbols) if any(each.is_integer for each in symbols) else 1
    tries = [*((turn, [1]) for turn in range(turns)), (0, [7, 1]), (0, [1, 7]), (0, [_TINY])]
    for turn, scales in [*tries, (0, [-1, 1]), (0, [1, -7])] if symbols else tries[:1]:
        point = {}
        for k, (x, scale) in enumerate(zip(symbols[turn:] + symbols[:turn], cycle(scales))):
            usual = islice(cycle(_SQUARES if x.is_integer else _FRACTIONS), k, k + 3)
            choices = (value * each for value in usual for each in (scale, 1, -1))
            point[x] = next((value for value in choices if _allows(x, value)), sp.nan)
        yield point


def _number(expr: sp.Expr, point: dict[sp.Symbol, sp.Rational]) -> float:
    """Not a number where the expression has no real value that can be relied on."""
    if expr.has(sp.oo, -sp.oo, sp.Sum, sp.Product) or sp.nan in point.values():
        return math.nan
    if expr.has(sp.Integral) and not _suits_quadrature(expr):
        return math.nan
    try:
        # Floats always come first: they overflow where sympy would go on for ever.
        with suppress(NameError, NotImplementedError):
            value = _in_floats(expr, point)
            if expr.has(sp.Integral) or not math.isfinite(value):
                return value if math.isfinite(value) else math.nan
        if expr.has(sp.Integral):
            return math.nan
        return float(expr.xreplace(point).evalf(20, strict=True))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan


def _suits_quadrature(expr: sp.Expr) -> bool:
    """A kink or a large number can make a peak that the nodes miss, or digits that cancel."""
    is_tame = all(max(abs(x.p), x.q) < _LARGE for x in expr.atoms(sp.Rational))
    has_kink = any(each.has(*_KINKS) for each in expr.atoms(sp.Integral))
    return is_tame and not has_kink and _depth(expr) <= _DEEPEST


def _in_floats(expr: sp.Expr, point: dict[sp.Symbol, sp.Rational]) -> float:
    names = {x: sp.Symbol(f"x{k}") for k, x in enumerate(expr.atoms(sp.Symbol))}
    variables = [names.get(x, sp.Dummy()) for x in point]
    ours = {"integral": _integral, "factorial": lambda n: math.gamma(n + 1)}
    printer = _Integrals({"fully_qualified_modules": False})
    function = sp.lambdify(
        variables, expr.xreplace(names), [ours, "math"], printer=printer, docstring_limit=0
    )
    return float(function(*map(float, point.values())))


def _integral(integrand: Callable[[float], float], lower: float, upper: float) -> float:
    """Clenshaw and Curtis's rule. sympy's own takes a minute for one integral inside another."""
    middle, half = (upper + lower) / 2, (upper - lower) / 2
    angles = (k * math.pi / _PANELS for k in range(_PANELS + 1))
    values = [integrand(middle + half * math.cos(angle)) for angle in angles]
    fine = math.fsum(map(mul, _weights(_PANELS), values))
    rough = math.fsum(map(mul, _weights(_PANELS // 2), values[::2]))
    noise = _ROUNDING / 100 * max(map(abs, values))
    if abs(upper - lower) > _LONGEST or not abs(fine - rough) <= noise:
        return math.nan
    return half * fine if abs(fine) > noise else 0.0


def _depth(expr: sp.Basic) -> int:
    own = len(expr.limits) if isinstance(expr, sp.Integral) else 0
    return own + max(map(_depth, expr.args), default=0)


@cache
def _weights(n: int) -> list[float]:
    def weight(k: int) -> float:
        waves = (math.cos(2 * j * k * math.pi / n) / (1 - 4 * j**2) for j in range(-n // 2, n // 2))
        return (1 if k in (0, n) else 2) / n * math.fsum(waves)

    return [weight(k) for k in range(n + 1)]


class _Integrals(PythonCodePrinter):  # type: ignore[misc]
    def _print_Integral(self, expr: sp.Integral) -> str:
        code = self._print(expr.function)
        for variable, lower, upper in expr.limits:
            code = (
                f"integral(lambda {variable}: {code}, {self._print(lower)}, {self._print(upper)})"
            )
        return str(code)
