"""Results set as on a blackboard."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from idmbook.symbolic._symbols import CLOCKS, a, d, delta, t

_SETTINGS = {"mul_symbol": r"\,", "ln_notation": True}


@dataclass(frozen=True)
class _Maths:
    data: str

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.data}$"


def show(name: str, expr: sp.Expr, *, broken: bool = False) -> _Maths:
    r"""The equation ``name = expr``, set as on a blackboard; `name` is LaTeX.

    The arguments (t, a) are left out, as they are in the text. A `broken` equation has a line for
    each term or factor, and so fits a narrow page.

    Examples
    --------
    >>> from idmbook.symbolic import a, m0, m1, show, t
    >>> print(show(r"\Delta", m1(t, a) - m0(t, a)).data)
    \Delta = m_{1} - m_{0}
    """
    if not broken:
        return _Maths(f"{name} = {typeset(expr)}")
    printer = _Blackboard(_SETTINGS)
    printer.is_narrow = True
    body = r" \\ &\quad ".join(printer.lines(sp.sympify(expr)))
    return _Maths(rf"\begin{{aligned}} &{name} = {body} \end{{aligned}}")


def typeset(expr: sp.Expr) -> str:
    return str(_Blackboard(_SETTINGS).doprint(expr))


class _Blackboard(LatexPrinter):  # type: ignore[misc]
    is_narrow = False

    def lines(self, expr: sp.Expr) -> list[str]:
        """Break a sum, a product or an integrand between its parts."""
        if isinstance(expr, sp.Integral) and [len(limit) for limit in expr.limits] == [3]:
            variable, lower, upper = map(self._print, expr.limits[0])
            lines = self._product_lines(expr.function)
            lines[0] = rf"\int_{{{lower}}}^{{{upper}}} {lines[0]}"
            return [*lines[:-1], rf"{lines[-1]}\,d{variable}"]
        if expr.is_Add:
            first, *rest = self._as_ordered_terms(expr)
            lines = self.lines(first)
            for term in rest:
                is_negative = term.could_extract_minus_sign()
                head, *tail = self._factor_lines(-term if is_negative else term)
                lines += [f"{'-' if is_negative else '+'} {head}", *tail]
            return lines
        if expr.is_Mul and expr.has(sp.Integral):
            return self._product_lines(expr)
        return [self._print(expr)]

    def _product_lines(self, expr: sp.Expr) -> list[str]:
        # Integrals come last, so that it is plain where they end.
        factors = sorted(expr.as_ordered_factors(), key=lambda x: isinstance(x, sp.Integral))
        lines: list[str] = []
        for factor in factors:
            head, *tail = self._factor_lines(factor)
            lines += [rf"\times {head}" if lines else head, *tail]
        return lines

    def _factor_lines(self, expr: sp.Expr) -> list[str]:
        if expr.is_Add or expr.could_extract_minus_sign():
            return [rf"\left({self._print(expr)}\right)"]
        return self.lines(expr)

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
        if exp or self.is_narrow or not expr.has(sp.Integral):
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
        orders = [(CLOCKS[arguments.index(x)], n) for x, n in slope.variable_count]
        point = slope.expr.subs(zip(expr.variables, expr.point, strict=True))
        return self._partials(orders) + self._print(point)

    def _partials(self, orders: list[tuple[sp.Symbol, int]]) -> str:
        return "".join(
            rf"\partial_{{{self._print(x)}}}" + (f"^{{{n}}} " if n != 1 else " ") for x, n in orders
        )
