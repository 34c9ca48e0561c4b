"""The symbols and undetermined functions of the book."""

import sympy as sp

t, a, d, a0, tau, delta, y = sp.symbols("t a d a_0 tau delta y", real=True)
i, m0, m1, m, r, R = sp.symbols("i m_0 m_1 m r R", cls=sp.Function, real=True)
S, C, S0, p = sp.symbols("S C S_0 p", cls=sp.Function, real=True)

CLOCKS = (t, a, d)
# What the book's equations mean by these letters, unless they say otherwise.
USUAL = (*(each(t, a) for each in (i, m0, m1, m, r, R, S, C, p)), S0(t))

for _function in USUAL:
    # sympy leaves this empty, and help() then fails.
    _function.func.__module__ = "sympy.core.function"
