"""The symbols, the checker and the rules of calculus that the book's derivations share.

The symbols are calendar time ``t``, age ``a``, duration ``d``, the start age ``a0``, and ``tau``,
``delta`` and ``y`` to integrate over. The rates ``i``, ``m0``, ``m1``, ``m``, ``r``, the ratio
``R``, the counts ``S``, ``C``, ``S0`` and the prevalence ``p`` are undetermined functions: apply
them to the time scales that you need, as in ``m1(t, a)`` or ``m1(t, a, d)``. All are taken to be
real and smooth, and denominators to be other than zero. To put a formula in the place of a function
wherever it is evaluated, write ``expr.replace(S, sympy.Lambda((t, a), formula))``.
"""

from idmbook.symbolic._checking import check
from idmbook.symbolic._display import show
from idmbook.symbolic._printed import latex_of
from idmbook.symbolic._proving import premise, prove
from idmbook.symbolic._rules import along, change_variable, pull_out, solve_along, swap_integrals
from idmbook.symbolic._symbols import S0, C, R, S, a, a0, d, delta, i, m, m0, m1, p, r, t, tau, y

__all__ = [
    "S0", "C", "R", "S", "a", "a0", "along", "change_variable", "check", "d", "delta", "i",
    "latex_of", "m", "m0", "m1", "p", "premise", "prove", "pull_out", "r", "show", "solve_along",
    "swap_integrals", "t", "tau", "y",
]  # fmt: skip
