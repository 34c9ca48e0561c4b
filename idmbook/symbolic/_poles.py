"""Where an integrand has no value, and the rules for integrals may therefore fail."""

import sympy as sp
from sympy.core.function import AppliedUndef


def poles(expr: sp.Expr, *variables: sp.Symbol) -> list[sp.Expr]:
    """The denominators that may vanish. Those with undetermined functions are taken not to."""
    bases = [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_nonnegative]
    bases += [sp.cos(each.args[0]) for each in expr.atoms(sp.tan)]
    bases += [each.args[0] for each in expr.atoms(sp.gamma)]
    factors = (x.as_base_exp()[0] for base in bases for x in sp.Mul.make_args(base))
    factors = (x.args[0] if isinstance(x, sp.Abs) else x for x in factors)
    # That a variable is declared positive does not keep an integral's limits from 0.
    real = {x: sp.Dummy(real=True) for x in variables}
    known = (x for x in factors if x.has(*variables) and not x.has(AppliedUndef))
    return [x for x in known if not x.xreplace(real).is_nonzero]


def has_pole_at_end(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> bool:
    return any(base.subs(x, end).is_zero for base in poles(integrand, x) for end in (lower, upper))


def has_pole_inside(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> bool:
    """Whether there is sure to be one. That there is none otherwise is a side condition."""
    for base in poles(integrand, x):
        if lower.is_number and upper.is_number and base.free_symbols == {x}:
            zeros = sp.solveset(base, x, sp.Interval.open(min(lower, upper), max(lower, upper)))
            if zeros is not sp.S.EmptySet:
                return True
            continue
        for factor, _ in sp.factor_list(base)[1] if base.is_polynomial(x) else [(base, 1)]:
            ends = sp.factor(factor.subs(x, lower) * factor.subs(x, upper))
            if ends.is_extended_nonpositive and not ends.is_zero:
                return True
    return False
