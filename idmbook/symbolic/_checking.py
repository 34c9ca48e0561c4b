"""Prove that two expressions are equal or that one has a sign."""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook._errors import IdmError
from idmbook.symbolic._examples import contradicts
from idmbook.symbolic._poles import has_pole_at_end, has_pole_inside
from idmbook.symbolic._rules import separated, substituted


def check(derived: sp.Expr, claimed: sp.Expr) -> sp.Expr:
    """Prove two expressions or matrices equal and return `claimed`, or raise `IdmError`.

    The difference must simplify to exactly zero; no numbers are tried. Of definite integrals the
    checker knows four things: they are linear, they add over adjoining intervals, they undo a
    derivative, and the name of their variable does not matter.
    A refusal therefore means "not proved". A true identity may
    first need `change_variable`, or ``doit()`` to evaluate an integral of known functions.

    Examples
    --------
    >>> from idmbook.symbolic import a, check
    >>> check(1 - a**2, (1 - a) * (1 + a))
    (1 - a)*(a + 1)
    """
    try:
        difference = sp.sympify(derived) - claimed
    except (TypeError, sp.ShapeError):
        raise IdmError("The sides must be two expressions, or matrices of one shape.") from None
    for entry in difference if isinstance(difference, sp.MatrixBase) else [difference]:
        standard = substituted(entry).replace(sp.Integral, _standard_integral)
        # Hidden behind functions, the integrals are safe from simplify's attempts to evaluate them.
        hidden = {
            part: sp.Function(f"integral({k})")(*sp.ordered(part.free_symbols))
            for k, part in enumerate(standard.atoms(sp.Integral))
        }
        rest = standard.xreplace(hidden)
        if not _is_plainly_zero(rest) and (rest := sp.simplify(rest)) != 0:
            rest = rest.xreplace({name: part for part, name in hidden.items()})
            raise IdmError(f"Not proved: the two sides differ by {rest}.")
    return claimed


def is_zero(expr: sp.Expr) -> bool:
    """Whether it is proved to be so."""
    try:
        check(expr, 0)
    except IdmError:
        return False
    return True


def check_sign(expr: sp.Expr, sign: str) -> None:
    """Prove that `expr` is positive, nonnegative or nonzero, from the signs of its parts."""
    bounded = expr.replace(sp.Integral, _signed_integral).replace(sp.exp, _bounded_exponential)
    for form in (each(x) for each in (sp.sympify, sp.factor, sp.simplify) for x in (expr, bounded)):
        if not form.has(sp.Integral, sp.nan) and getattr(form, f"is_extended_{sign}"):
            return
    raise IdmError(f"Not proved: the signs of its symbols do not show that {expr} is {sign}.")


def evaluated(expr: sp.Expr, wanted: Callable[..., bool] = lambda *_: True) -> sp.Expr:
    """`expr` with sympy's values for those integrals of known functions that are `wanted`."""

    def value(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        for limit in limits:
            is_known = len(limit) == 3 and not integrand.has(AppliedUndef)
            if is_known and has_pole_inside(integrand, *limit):
                raise IdmError(f"Not proved: {integrand} has a pole between its integral's limits.")
            integral = sp.Integral(integrand, limit)
            integrand = _confirmed(integral) if is_known and wanted(integrand, *limit) else integral
        return integrand

    return expr.replace(sp.Integral, value)


def is_improper(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> bool:
    return bool(lower.is_infinite or upper.is_infinite) or has_pole_at_end(
        integrand, x, lower, upper
    )


def _confirmed(integral: sp.Integral) -> sp.Expr:
    """sympy's integrals can be wrong at a kink, and where a symbol decides if they converge."""
    if contradicts(integral, value := integral.doit()):
        raise IdmError(
            f"Not proved: numbers do not bear out sympy's value of {integral}. Split it at its "
            "kinks, or narrow its symbols so that it converges."
        )
    return value


def _is_plainly_zero(expr: sp.Expr) -> bool:
    """Multiplying out is far quicker than `simplify`, and usually enough."""
    numerator, denominator = sp.together(expr).as_numer_denom()
    return bool(sp.expand(numerator) == 0 and sp.expand(denominator) != 0) or sp.expand(expr) == 0


def _bounded_exponential(power: sp.Expr) -> sp.Expr:
    """Something of which sympy sees on which side of 1 it lies."""
    above_one = 1 + (sp.Dummy(positive=True) if power.is_nonzero else sp.Dummy(nonnegative=True))
    if power.is_nonnegative:
        return above_one
    return 1 / above_one if power.is_nonpositive else sp.exp(power)


def _signed_integral(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    is_forward = all((upper - lower).is_extended_nonnegative for _, lower, upper in limits)
    inside = {x: sp.Dummy(nonnegative=True) for x, lower, _ in limits if lower.is_nonnegative}
    inside |= {x: sp.Dummy(real=True) for x, _, _ in limits if x not in inside}
    is_mass = is_forward and integrand.xreplace(inside).is_nonnegative
    if any(
        is_improper(integrand, *limit) or has_pole_inside(integrand, *limit) for limit in limits
    ):
        return sp.Dummy(extended_nonnegative=True) if is_mass else sp.Dummy()
    is_wide = all((upper - lower).is_positive for _, lower, upper in limits)
    if is_wide and integrand.xreplace(inside).is_positive:
        return sp.Dummy(positive=True)
    return sp.Dummy(nonnegative=True) if is_mass else sp.Dummy(real=True)


def _name_by_depth(integrand: sp.Expr) -> sp.Symbol:
    depth = len({v for part in integrand.atoms(sp.Integral) for v in part.variables})
    return sp.Symbol(f"x_({depth})", real=True)


def _standard_integral(integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    """A sum of integrals from 0 of single terms, each variable named by its depth of nesting."""
    if any(len(limit) != 3 for limit in limits):
        raise IdmError(f"The integral of {integrand} is indefinite; give it both limits.")
    for limit in limits:
        integrand = _split(integrand, *limit)
    return integrand


def _split(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    parts = [separated(term, x) for term in sp.Add.make_args(sp.expand(integrand))]
    known = [rest for _, rest in parts if not rest.has(AppliedUndef)]
    is_endless = lower.is_infinite or upper.is_infinite
    if is_endless and known and (len(parts) > 1 or 1 in known):
        raise IdmError(
            f"Not proved: the terms of {integrand} may diverge when integrated one by one from "
            f"{lower} to {upper}. Evaluate the integral first, with doit()."
        )
    # Next to a pole the terms may diverge although their sum does not, so it stays whole.
    if has_pole_at_end(integrand, x, lower, upper) or has_pole_inside(integrand, x, lower, upper):
        constant, rest = separated(integrand, x)
        name = _name_by_depth(rest)
        return constant * sp.Integral(rest.subs(x, name), (name, lower, upper))
    terms = []
    for constant, rest in parts:
        name = _name_by_depth(rest)
        is_slope = isinstance(rest, sp.Derivative) and x in rest.variables and not is_endless
        for sign, end in ((1, upper), (-1, lower)):
            if is_slope:
                terms.append(sign * constant * substituted(rest.integrate(x).subs(x, end)))
            elif end != 0:
                piece = end if rest == 1 else sp.Integral(rest.subs(x, name), (name, 0, end))
                terms.append(sign * constant * piece)
    return sp.Add(*terms)
