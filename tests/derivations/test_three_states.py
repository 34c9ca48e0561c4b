"""The system for the three state probabilities, and what follows from it."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import idmbook as idm
from idmbook import symbolic as sym
from idmbook.symbolic import a, along, check

i, m0, m1, p = (f(a) for f in (sym.i, sym.m0, sym.m1, sym.p))
STATES = PS, PC, PD = [sp.Function(f"P_{state}", real=True)(a) for state in "SCD"]
SHARES = {PS: (1 - p) * (1 - PD), PC: p * (1 - PD)}
ARROWS = [(PS, PC, i), (PS, PD, m0), (PC, PD, m1)]
AGES = np.array([40.0, 70.0, 95.0])
RATES = {
    "i": lambda a: np.exp(-8 + 0.06 * a),
    "m_0": lambda a: np.exp(-10.7 + 0.1 * a),
    "m_1": lambda a: np.exp(-9 + 0.09 * a),
}
MODEL = idm.IllnessDeath(RATES["i"], idm.Mortality(healthy=RATES["m_0"], diseased=RATES["m_1"]))


def system_of(arrows):
    slopes = dict.fromkeys(STATES, sp.Integer(0))
    for origin, target, rate in arrows:
        slopes[origin] -= rate * origin
        slopes[target] += rate * origin
    return slopes


def prevalence_slope(system):
    return along(PC / (PS + PC), given=system).subs(SHARES)


SYSTEM = system_of(ARROWS)
FLOWS = sp.Matrix(list(SYSTEM.values()))
FROM_HEALTHY_MORTALITY = sp.solve([P.diff(a) - SYSTEM[P] for P in (PS, PC)], [i, m1], dict=True)[0]


def test_the_arrows_give_the_published_matrix():
    check(FLOWS.jacobian(STATES), sp.Matrix([[-i - m0, 0, 0], [i, -m1, 0], [m0, m1, 0]]))


def test_the_system_reduces_to_the_prevalence_equation():
    check(prevalence_slope(SYSTEM), (1 - p) * (i - p * (m1 - m0)))


def test_a_system_with_the_mortalities_swapped_does_not():
    swapped = system_of([(PS, PC, i), (PS, PD, m1), (PC, PD, m0)])
    with pytest.raises(idm.IdmError, match="Not proved"):
        check(prevalence_slope(swapped), (1 - p) * (i - p * (m1 - m0)))


def test_the_dead_grow_at_the_general_mortality():
    check((SYSTEM[PD] / (1 - PD)).subs(SHARES), (1 - p) * m0 + p * m1)


def test_the_flows_leave_exactly_one_combination_of_the_rates_open():
    (direction,) = FLOWS.jacobian([i, m0, m1]).nullspace()
    check(direction / direction[1], sp.Matrix([-1, 1, -PS / PC]))


def test_the_package_solves_the_derived_system():
    slopes = sp.lambdify((a, STATES), list(FLOWS), [RATES, "numpy"])
    path = solve_ivp(slopes, (0, AGES[-1]), [1, 0, 0], t_eval=AGES, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(MODEL.state_probabilities(AGES), path.y.T, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rate", [i, m1], ids=str)
def test_a_known_mortality_of_the_healthy_recovers_the_other_rates(rate):
    step = 0.01
    before, now, after = (MODEL.state_probabilities(AGES + h).T for h in (-step, 0, step))
    changes = sp.symbols("dS dC dD")
    formula = FROM_HEALTHY_MORTALITY[rate].subs(
        {P.diff(a): change for P, change in zip(STATES, changes, strict=True)}
    )
    recover = sp.lambdify((a, STATES, changes), formula, [RATES, "numpy"])
    recovered = recover(AGES, now, (after - before) / (2 * step))
    np.testing.assert_allclose(recovered, RATES[rate.name](AGES), rtol=1e-3)
