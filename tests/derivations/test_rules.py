"""Each named rule against a method that shares no code with it."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from idmbook import IdmError
from idmbook.symbolic import (
    S0,
    C,
    S,
    a,
    a0,
    along,
    change_variable,
    d,
    delta,
    i,
    m0,
    m1,
    p,
    pull_out,
    show,
    solve_along,
    swap_integrals,
    t,
    tau,
    y,
)

seeded = settings(derandomize=True, deadline=None, max_examples=12)
u, v = sp.symbols("u v", positive=True)
small = st.integers(-3, 3)
polynomials = st.lists(small, min_size=5, max_size=5).map(
    lambda c: c[0] + c[1] * t + c[2] * a**2 + c[3] * t * a + c[4] * t**2 * a
)


def evaluated(expr, rate):
    """With a polynomial for i(t, a), sympy can work out every integral exactly."""
    return sp.expand(expr.replace(i, sp.Lambda((t, a), rate)).doit())


@seeded
@given(polynomials)
@pytest.mark.parametrize(
    "expr",
    [
        i(t, a) ** 2 * i(t - d, a - d),
        sp.Integral(i(t - a + tau, tau), (tau, 0, a)),
        sp.Integral(d * i(t - delta, a - delta), (delta, d, a)),
        sp.Integral(y * sp.Integral(i(t + tau, y), (tau, y, a)), (y, 0, a)),
    ],
)
def test_along_is_the_sum_of_the_partial_derivatives(expr, rate):
    explicit = evaluated(expr, rate)
    expected = explicit.diff(t) + explicit.diff(a) + explicit.diff(d)
    found = evaluated(along(expr), rate)
    assert sp.expand(found - expected) == 0


@seeded
@given(polynomials, polynomials)
def test_along_applies_the_chain_rule_to_known_derivatives(healthy, cases):
    known = {S(t, a): healthy, C(t, a): cases}
    slopes = {u: value.diff(t) + value.diff(a) for u, value in known.items()}
    expr = a * S(t, a) ** 2 * C(t, a)
    explicit = expr.subs(known)
    found = along(expr, given=slopes).subs(known)
    assert sp.expand(found - explicit.diff(t) - explicit.diff(a)) == 0


def test_a_known_derivative_may_be_an_integral():
    cumulative = sp.Integral(i(tau), (tau, 0, a))
    assert along(S(a) + cumulative, given={S(a): cumulative}) == cumulative + i(a)


@pytest.mark.parametrize(
    "expr",
    [sp.exp(-sp.Symbol("age")), t * sp.Symbol("age"), i(y), sp.Symbol("p") / (1 - sp.Symbol("p"))],
)
def test_along_refuses_what_would_only_seem_constant(expr):
    with pytest.raises(IdmError, match="would stand still"):
        along(expr)


def test_along_takes_other_symbols_as_constants_or_as_given():
    share = sp.Symbol("p")
    assert along(share * a) == share
    assert along(share**2, given={share: i(a)}) == 2 * share * i(a)
    assert along(t - a) == along(3) == 0


def test_along_refuses_a_clock_that_only_looks_like_ours():
    with pytest.raises(IdmError, match="import it from"):
        along(sp.Symbol("a") ** 2)


@pytest.mark.parametrize("start", [0, 1.5])
def test_solve_along_agrees_with_a_numerical_solver(start):
    rates = {
        "i": lambda t, a: 1 + np.sin(t * a / 5),
        "m_0": lambda t, a: 0.1 * t + np.cos(a),
        "S_0": lambda t: 2 + t,
    }
    solution = solve_along(i(t, a) - m0(t, a) * S(t, a), S(t, a), S0(t), start=a0)
    birth = 7 - 4
    path = solve_ivp(
        lambda age, u: rates["i"](birth + age, age) - rates["m_0"](birth + age, age) * u,
        (start, 4),
        [rates["S_0"](birth + start)],
        rtol=1e-11,
        atol=1e-12,
    )
    found = sp.lambdify((t, a, a0), solution, [rates, "scipy"])(7, 4, start)
    assert found == pytest.approx(path.y[0, -1], rel=1e-8)


def test_solve_along_recovers_a_manufactured_solution_with_three_clocks():
    truth, loss = (1 + t * d) * sp.exp(-a * d / 9), t / 10 + a * d / 20
    gain = truth.diff(t) + truth.diff(a) + truth.diff(d) + loss * truth
    solution = solve_along(gain - loss * C(t, a, d), C(t, a, d), truth.subs(d, 0))
    found = sp.lambdify((t, a, d), solution, "scipy")(5, 3, 2)
    assert found == pytest.approx(float(truth.subs({t: 5, a: 3, d: 2})), rel=1e-9)


@seeded
@given(polynomials)
def test_fundamental_theorem_along_a_characteristic(truth):
    solution = solve_along(truth.diff(t) + truth.diff(a), S(t, a), truth.subs(a, 0))
    assert sp.expand(sp.sympify(solution).doit() - truth) == 0


def test_solve_along_does_not_capture_variables_in_use():
    gain = y * tau + sp.Integral(a * tau, (tau, 0, a))
    solution = solve_along(gain - S(a), S(a), 0).doit()
    assert sp.simplify(solution.diff(a) + solution - gain.doit()) == 0
    assert sp.simplify(solution.subs(a, 0)) == 0


@pytest.mark.parametrize(
    "slope",
    [p(a) ** 2, sp.exp(p(a)), p(a - 1), p(a).diff(a), sp.Integral(p(a) * tau, (tau, 0, 1))],
)
def test_solve_along_refuses_what_it_cannot_solve(slope):
    with pytest.raises(IdmError, match="not linear"):
        solve_along(slope, p(a), 0)


def test_solve_along_refuses_a_wrong_unknown_or_start():
    with pytest.raises(IdmError, match="unknown is"):
        solve_along(1, p(2 * a), 0)
    with pytest.raises(IdmError, match="start is t"):
        solve_along(1, p(t, a), 0, start=t)


@seeded
@given(polynomials, small.filter(bool), small, st.sampled_from([delta, y]))
def test_change_variable_keeps_the_value(rate, scale, shift, new):
    inner = sp.Integral(i(t - delta + tau, tau), (tau, 0, delta))
    integral = sp.Integral(delta * inner, (delta, 1, a))
    changed = change_variable(integral, delta, scale * new + shift * a, new)
    assert changed.variables == [new]
    assert evaluated(changed - integral, rate) == 0


@pytest.mark.parametrize(
    ("integral", "value", "new", "message"),
    [
        (sp.Integral(i(delta), (delta, 0, a)), y**2, y, "linear"),
        (sp.Integral(i(delta), (delta, 0, a)), a, y, "linear"),
        (sp.Integral(i(tau), (tau, 0, a)), a - y, y, "no integral"),
        (sp.Integral(i(delta), delta), a - y, y, "both limits"),
        (sp.Integral(y * i(delta), (delta, 0, a)), a - y, y, "confuse"),
        (sp.Integral(i(delta), (delta, 0, a)), delta + y, y, "confuse"),
        (sp.Integral(2 * sp.Integral(i(y, delta), (y, 0, 1)), (delta, 0, a)), a - y, y, "confuse"),
    ],
)
def test_change_variable_refuses_an_invalid_substitution(integral, value, new, message):
    with pytest.raises(IdmError, match=message):
        change_variable(integral, delta, value, new)


@seeded
@given(polynomials.filter(lambda rate: rate != 0))
def test_pull_out_moves_constants_only(rate):
    fixed, moving = sp.Integral(i(t, y), (y, 0, a)), sp.Integral(i(t, tau), (tau, 0, y))
    integral = sp.Integral(t * fixed * moving * y, (y, 0, a))
    pulled = pull_out(integral)
    assert pulled == t * fixed * sp.Integral(moving * y, (y, 0, a))
    assert evaluated(pulled - integral, rate) == 0


@pytest.mark.parametrize(
    ("expr", "latex"),
    [
        (1 - p(t, a), "1 - p"),
        (p(t, a) ** 2, "p^{2}"),
        (m1(t - d + tau, a - d + tau, tau), r"m_{1}(t - d + \tau, a - d + \tau, \tau)"),
        (p(t, a).diff(t), r"\partial_{t} p"),
        (2 * a * i(a).diff(a, 2), r"2\,a\,\partial_{a}^{2} i(a)"),
        (i(t - a, tau).diff(t), r"\partial_{t} i(t - a, \tau)"),
        (i(t, a - d).diff(a), r"\partial_{a} i(t, a - d)"),
        (
            sp.exp(-sp.Integral(i(y), (y, 0, a))),
            r"\exp\left(- \int_{0}^{a} i(y)\, dy\right)",
        ),
    ],
)
def test_show(expr, latex):
    assert show("x", expr).data == f"x = {latex}"


def test_a_broken_equation_has_a_line_for_each_part_and_keeps_its_signs():
    inner = sp.Integral((1 - i(y)) * sp.exp(-sp.Integral(m0(tau), (tau, 0, y))), (y, 0, a))
    lines = show("x", i(a) - m1(a) * inner, broken=True).data.split(r" \\ &\quad ")
    assert lines == [
        r"\begin{aligned} &x = i(a)",
        r"- m_{1}(a)",
        r"\times \int_{0}^{a} \left(1 - i(y)\right)",
        r"\times e^{- \int_{0}^{y} m_{0}(\tau)\, d\tau}\,dy \end{aligned}",
    ]


@seeded
@given(polynomials)
def test_solve_along_undoes_along_for_an_undetermined_function(truth):
    back = solve_along(along(i(t, a)), S(t, a), initial=i(t, 0))
    assert evaluated(back, truth) == sp.expand(truth)


@seeded
@given(polynomials, st.sampled_from([(1, y), (y, a), (0, t), (t, 2)]), st.sampled_from([1, y]))
def test_swapped_integrals_keep_their_value(rate, limits, factor):
    double = 3 * sp.Integral(factor * sp.Integral(i(tau, y), (tau, *limits)), (y, 1, a))
    swapped = swap_integrals(double)
    assert swapped.args[1].variables == [y, tau]
    assert evaluated(swapped, rate) == evaluated(double, rate)


@pytest.mark.parametrize(
    ("expr", "message"),
    [
        (sp.Integral(i(y), (y, 0, a)), "no integral inside"),
        (sp.Integral(i(tau), (tau, 0, y**2), (y, 0, a)), "no rectangle or triangle"),
        (sp.Integral(sp.exp(sp.Integral(i(tau), (tau, 0, y))), (y, 0, a)), "as a factor"),
        (sp.Integral(tau * sp.Integral(i(tau), (tau, 0, y)), (y, 0, a)), "confuse"),
        (sp.Integral(i(tau), (tau, y, sp.oo), (y, 0, sp.oo)), "nonnegative"),
        (sp.Integral((u - v) / (u + v) ** 3, (u, 0, 1), (v, 0, 1)), "may matter"),
        # The textbook's case, which is pi/4 in one order and -pi/4 in the other.
        (sp.Integral((y**2 - tau**2) / (y**2 + tau**2) ** 2, (tau, 0, 1), (y, 0, 1)), "may matter"),
    ],
)
def test_integrals_are_not_swapped_where_that_could_be_wrong(expr, message):
    with pytest.raises(IdmError, match=message):
        swap_integrals(expr)


def test_a_variable_is_not_changed_to_one_that_lacks_a_part_of_the_range():
    with pytest.raises(IdmError, match="may not cover"):
        change_variable(sp.Integral(abs(y), (y, -1, 1)), y, u, u)


def test_a_step_is_not_taken_for_a_linear_term():
    with pytest.raises(IdmError, match="not linear"):
        solve_along(sp.Piecewise((1, S(a) > 0), (0, True)), S(a), 1)
