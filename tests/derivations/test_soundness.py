"""Random formulas, whose truth is known from how they were made, and random nonsense."""

import random
from contextlib import suppress

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from idmbook import IdmError
from idmbook.symbolic import a, prove

x, z = sp.symbols("x z", positive=True)
NAMES = {"x": x, "z": z, "G(a)": 1 + a**2}
LEAVES = {"x": x, "z": z, "a": a, "2": sp.Integer(2), "0.3": sp.Rational(3, 10), "G(x)": 1 + x**2}
BRACKETS = ["(#)", r"\left(#\right)", "[#]", r"\bigl\{#\bigr\}", r"{\Big(} # {\Big)}"]
s = sp.Symbol("s", real=True)
# An operation and its spellings. U and V are its operands in brackets, u and v the bare ones.
OPERATIONS = [
    (lambda u, v: u + v, ["u + v", "{u}+{v}", r"u \, + \, v"]),
    (lambda u, v: u - v, ["u - V", "-V + u"]),
    (lambda u, v: u * v, [r"U \cdot V", r"U \times V", r"U\,V"]),
    (lambda u, v: u / (1 + v**2), [r"\frac{u}{1 + V^2}", r"\dfrac{u}{V^{2} + 1}", "U/(1 + V^2)"]),
    (lambda u, v: u**3 + v, ["U^3 + v", "{U}^{3} + v"]),
    (lambda u, v: sp.exp(-(u**2)) * v, [r"e^{-U^2}\,V", r"V\,\exp(-U^2)", r"\mathrm e^{-U^2}\,V"]),
    (lambda u, v: sp.sqrt(1 + u**2) - v, [r"\sqrt{1 + U^2} - V", r"(1 + U^2)^\frac12 - V"]),
    (lambda u, v: sp.log(2 + u**2) + v, [r"\ln(2 + U^2) + v", r"\log\left[2 + U^2\right] + v"]),
    (lambda u, v: sp.Abs(u) + v, [r"\lvert u \rvert + v", r"\left|u\right| + v"]),
    (
        lambda u, v: (a * u).diff(a) + v,
        [r"\frac{d}{da}(a\,U) + v", r"\frac{\partial (a\,U)}{\partial a} + v",
         r"\partial_a[a\,U] + v"],
    ),
    (
        lambda u, v: u * z**2 / 2 + v,
        [r"\int_0^z U\,s\,ds + v", r"\int\limits_{0}^{z} \xi\,U\,\mathrm{d}\xi + v"],
    ),
    (lambda u, v: 6 * u + v, [r"\sum_{k=1}^3 k\,U + v", r"\sum^{4}_{j=2} (j - 1)\cdot U + v"]),
]  # fmt: skip


def tree(rng, depth):
    if depth == 0:
        return rng.choice([*LEAVES])
    return rng.randrange(len(OPERATIONS)), tree(rng, depth - 1), tree(rng, rng.randrange(depth))


def value(node):
    if isinstance(node, str):
        return LEAVES[node]
    return OPERATIONS[node[0]][0](value(node[1]), value(node[2]))


def spelt(node, rng):
    if isinstance(node, str):
        return node
    bare = {"u": spelt(node[1], rng), "v": spelt(node[2], rng)}
    words = bare | {key.upper(): rng.choice(BRACKETS).replace("#", x) for key, x in bare.items()}
    spelling = rng.choice(OPERATIONS[node[0]][1]).replace("vert", "\0").replace("sum", "\1")
    return "".join(words.get(c, c) for c in spelling).replace("\0", "vert").replace("\1", "sum")


def neighbour(node, rng):
    """The same tree with one leaf or operation changed."""
    if isinstance(node, str):
        return rng.choice([leaf for leaf in LEAVES if leaf != node])
    place = rng.randrange(3)
    changed = neighbour(node[place], rng) if place else rng.randrange(len(OPERATIONS))
    return (*node[:place], changed, *node[place + 1 :])


def differ(left, right):
    points = [{x: 0.7, z: 1.3, a: 0.4}, {x: 0.2, z: 0.6, a: -1.1}]
    return any(abs((left - right).evalf(subs=point)) > 1e-9 for point in points)


@pytest.mark.parametrize("seed", range(100))
def test_a_random_formula_reads_back_in_any_spelling_and_its_neighbours_do_not(seed):
    rng = random.Random(seed)
    node = tree(rng, 2)
    meanings = NAMES | {"q": value(node)}
    for _ in range(2):
        assert prove(f"q = {spelt(node, rng)}", meanings)
        if differ(value(other := neighbour(node, rng)), value(node)):
            with pytest.raises(IdmError, match="Not proved"):
                prove(f"q = {spelt(other, rng)}", meanings)


SOUP = (
    r"x a G q d e 0 1 2.5 + - / ^ _ ' ! ( ) [ ] { } | , = < & \\ \, \frac \sqrt \int \sum \lim "
    r"\to \infty \partial \ln \exp \cdot \left( \right) \begin{pmatrix} \end{pmatrix} \binom "
    r"\text{x} \underbrace \top \quad dx \int_0^1 \sum_{k=1}^2 \frac{d}{da} \dot % \ ² é"
)


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(SOUP.split()), max_size=9).map(" ".join) | st.text(max_size=12))
def test_nonsense_raises_only_our_error(phrase):
    with suppress(IdmError):
        prove(f"q = {phrase}", NAMES | {"q": sp.Symbol("unknown")})
        assert "q" in phrase, "Nothing else can be equal to q."
