"""From the balance equations to every form of the prevalence equation."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import idmbook as idm
from idmbook import symbolic as sym
from idmbook.symbolic import a, a0, along, check, solve_along, t, tau, y

i, m0, m1, m, r, R, S, C, p = (
    f(t, a) for f in (sym.i, sym.m0, sym.m1, sym.m, sym.r, sym.R, sym.S, sym.C, sym.p)
)
odds, f = (sp.Function(name, real=True)(t, a) for name in ("pi", "f"))
N, p0 = sp.symbols("N p_0", real=True)

BALANCE = {S: -(i + m0) * S, C: i * S - m1 * C}
SHARES = {S: (1 - p) * N, C: p * N}
AGE_ONLY = {u: u.func(a) for u in (i, m1, m, p)}
RATES = {
    "i": lambda t, a: np.exp(-8 + 0.06 * a + 0.01 * (t - 2000)),
    "m_0": lambda t, a: np.exp(-10.7 + 0.1 * a - 0.02 * (t - 2000)),
    "m": lambda t, a: np.exp(-10.2 + 0.1 * a - 0.01 * (t - 2000)),
    "m_1": lambda t, a: np.exp(-9 + 0.09 * a - 0.015 * (t - 2000)),
    "R": lambda t, a: 4 - a / 40,
    "r": lambda t, a: 0.001 * a,
}


def prevalence_slope(balance):
    return sp.factor(along(C / (S + C), given=balance).subs(SHARES))


DP = prevalence_slope(BALANCE)
D_ODDS = sp.expand(along(C / S, given=BALANCE).subs(C, odds * S))
GENERAL = sp.cancel((-along(S + C, given=BALANCE) / (S + C)).subs(SHARES))
DP_DISEASED = sp.cancel(DP.subs(sp.solve(m - GENERAL, m0, dict=True)[0]))
DP_RATIO = DP.subs(sp.solve([m - GENERAL, m1 - R * m0], [m0, m1], dict=True)[0])
DP_REMISSION = prevalence_slope({S: BALANCE[S] + r * C, C: BALANCE[C] - r * C})
PLUG_IN = sp.solve(along(p) - DP, i)[0]
EXPIT = 1 / (1 + sp.exp(-f))
CLOSED = 1 - solve_along(
    -DP.subs(m1, m0).subs(p, 1 - sym.S(a)).subs(AGE_ONLY), sym.S(a), 1 - p0, a0
)
CLOSED_DIFFERENTIAL = solve_along(DP_DISEASED.subs(AGE_ONLY), sym.p(a), p0, a0)


def cumulative_loss(upper):
    return sp.Integral(sym.i(tau) + sym.m1(tau) - sym.m(tau), (tau, a0, upper))


PUBLISHED = {
    "Voß 1": (DP, (1 - p) * (i - p * (m1 - m0))),
    "Voß 2": (GENERAL, (1 - p) * m0 + p * m1),
    "Voß 4": (DP.subs(m1, m0), (1 - p) * i),
    "Voß 6": (CLOSED, 1 - (1 - p0) * sp.exp(-sp.Integral(sym.i(tau), (tau, a0, a)))),
    "Voß 7": (DP_DISEASED, i - p * (i + m1 - m)),
    "Voß 9": (
        CLOSED_DIFFERENTIAL,
        sp.exp(-cumulative_loss(a))
        * (p0 + sp.Integral(sym.i(y) * sp.exp(cumulative_loss(y)), (y, a0, a))),
    ),
    "Voß 10": (DP_RATIO, (1 - p) * (i - m * p * (R - 1) / (1 + p * (R - 1)))),
    "Voß 11": (
        sp.solve(along(p) - DP_RATIO, i)[0],
        along(p) / (1 - p) + m * p * (R - 1) / (1 + p * (R - 1)),
    ),
    "Voß 12": (DP_REMISSION, (1 - p) * (i - p * (m1 - m0)) - r * p),
    "Brunet and Struchiner": (D_ODDS, i - odds * (m1 - m0 - i)),
    "plug-in": (PLUG_IN, along(p) / (1 - p) + p * (m1 - m0)),
    "plug-in with log odds": (PLUG_IN.subs(p, EXPIT).doit(), EXPIT * (along(f) + m1 - m0)),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_balance_equations_lead_to(name):
    check(*PUBLISHED[name])


def test_the_prevalence_and_odds_equations_imply_each_other():
    check(along(p / (1 - p), given={p: DP}).subs(p, odds / (1 + odds)), D_ODDS)
    check(along(odds / (1 + odds), given={odds: D_ODDS}).subs(odds, p / (1 - p)), DP)


@pytest.mark.parametrize(
    ("solution", "slope"), [(CLOSED, DP.subs(m1, m0)), (CLOSED_DIFFERENTIAL, DP_DISEASED)]
)
def test_closed_solutions_satisfy_their_equation_and_start(solution, slope):
    check(solution.diff(a), slope.subs(AGE_ONLY).subs(sym.p(a), solution))
    check(solution.subs(a, a0), p0)


WRONG = {
    "the healthy keep those who fall ill": (prevalence_slope({**BALANCE, S: -m0 * S}), DP),
    "the diseased are at risk": (prevalence_slope({**BALANCE, C: i * (S + C) - m1 * C}), DP),
    "the recovered vanish": (prevalence_slope({**BALANCE, C: BALANCE[C] - r * C}), DP_REMISSION),
    "general mortality for that of the healthy": (DP.subs(m0, m), DP_DISEASED),
    "ratio upside down": (DP_RATIO.subs(R, 1 / R), DP_RATIO),
    "sign in the odds equation": (D_ODDS, i - odds * (m1 - m0 + i)),
    "no derivative in time": (PLUG_IN, p.diff(a) / (1 - p) + p * (m1 - m0)),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_derivation_is_rejected(name):
    with pytest.raises(idm.IdmError, match="Not proved"):
        check(*WRONG[name])


def mortality(rates=RATES, **names):
    return idm.Mortality(**{kind: rates[name] for kind, name in names.items()})


@pytest.mark.parametrize(
    ("slope", "known", "remission"),
    [
        (DP, {"healthy": "m_0", "diseased": "m_1"}, 0),
        (DP_DISEASED, {"general": "m", "diseased": "m_1"}, 0),
        (DP_RATIO, {"general": "m", "ratio": "R"}, 0),
        (DP_REMISSION, {"healthy": "m_0", "diseased": "m_1"}, RATES["r"]),
    ],
)
def test_the_package_solves_the_derived_equation(slope, known, remission):
    rhs = sp.lambdify((t, a, p), slope, [RATES, "numpy"])
    ages = np.array([20.0, 40, 60, 90])
    path = solve_ivp(
        lambda age, u: rhs(1950 + age, age, u),
        (20, 90),
        [0.01],
        t_eval=ages,
        rtol=1e-11,
        atol=1e-13,
    )
    model = idm.IllnessDeath(RATES["i"], mortality(**known), remission)
    found = model.prevalence(ages, time=1950 + ages, start_age=20, start_prevalence=0.01)
    np.testing.assert_allclose(found, path.y[0], rtol=0, atol=1e-8)


@pytest.mark.parametrize("differential", [False, True])
def test_the_package_agrees_with_the_closed_solutions(differential):
    rates = {name: lambda a, rate=rate: rate(2000, a) for name, rate in RATES.items()}
    solution = CLOSED_DIFFERENTIAL if differential else CLOSED
    formula = sp.lambdify((a, a0, p0), solution, [rates, "scipy"])
    known = mortality(rates, general="m", diseased="m_1") if differential else None
    ages = [25, 50, 90]
    found = idm.IllnessDeath(rates["i"], known).prevalence(
        ages, start_age=20, start_prevalence=0.01
    )
    np.testing.assert_allclose(found, [formula(x, 20, 0.01) for x in ages], rtol=0, atol=1e-8)


def test_the_package_turns_the_plug_in_incidence_back_into_its_prevalence():
    curve = EXPIT.subs(f, -12 + (t - 2000) / 50 + a / 5 - a**2 / 1000)
    incidence = sp.lambdify((t, a), PLUG_IN.subs(p, curve).doit(), [RATES, "numpy"])
    prevalence = sp.lambdify((t, a), curve)
    ages = np.array([40.0, 60, 80])
    model = idm.IllnessDeath(incidence, mortality(healthy="m_0", diseased="m_1"))
    found = model.prevalence(
        ages, time=1950 + ages, start_age=20, start_prevalence=prevalence(1970, 20)
    )
    np.testing.assert_allclose(found, prevalence(1950 + ages, ages), rtol=0, atol=1e-8)
