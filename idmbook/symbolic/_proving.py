"""Hold a formula in LaTeX against what sympy derived, and say why it fails if it does."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import sympy as sp

from idmbook._errors import IdmError
from idmbook.symbolic._checking import check, check_sign, evaluated, is_improper, is_zero
from idmbook.symbolic._cursor import Condition
from idmbook.symbolic._examples import counterexample
from idmbook.symbolic._latex import Reader
from idmbook.symbolic._notation import Notation, name_of
from idmbook.symbolic._patience import patience
from idmbook.symbolic._printed import Printed, latex_of
from idmbook.symbolic._symbols import USUAL
from idmbook.symbolic._tokens import parts, tokens
from idmbook.symbolic._verdict import Verdict, factored, is_modest, remarks

# A difference of more operations than this tells a reader nothing.
_READABLE = 80
_SIGNS = {"<": "positive", ">": "positive", r"\ne": "nonzero"}
_INEXACT = "Not proved, though it may be a good approximation. It is proved only if exact"
# The premises that have been read since the last proof, with their own side conditions.
read_premises: list[tuple[Printed, list[Condition]]] = []


def prove(latex: str, meanings: Mapping[str, Any]) -> Verdict:
    r"""Prove the equations or inequalities of a formula in LaTeX, or raise `IdmError` with why not.

    The verdict shows the formula as it was read, its premises and its side conditions. Only a
    refusal with a counterexample says that a formula is false. A spelling with two readings is
    refused, and so is a formula of over 4,000 characters, 40 levels or 15 seconds of work.

    Parameters
    ----------
    latex
        Equations, separated by commas. ``p(a)`` applies a function and ``p\,(1 - p)`` multiplies.
        A bare ``\partial`` is `along`, a prime is d/da, and ``\approx`` is read as ``=``. An
        inequality must follow from the signs that its symbols are declared to have.
    meanings
        What the formula's names stand for. Symbols and functions that occur in these values are
        known by their own names. A key such as ``"G(a)"`` defines a function. For ``\sum_k c_k``,
        give ``"k"`` a range and ``"c_k"`` a list.

    Examples
    --------
    >>> import sympy as sp
    >>> from idmbook.symbolic import prove
    >>> x, odds = sp.symbols("x y")
    >>> (derived,) = sp.solve(odds / (1 + odds) - x, odds)
    >>> print(prove(r"y = \frac{x}{1 - x}", {"y": derived}).summary)
    The formula holds.
    """
    premises = sorted({each.label: each for each, _ in read_premises}.values(), key=Printed.place)
    inherited = [condition for _, each in read_premises for condition in each]
    read_premises.clear()
    with _refusing():
        reader = Reader(tokens(latex), Notation(meanings))
        claims = reader.whole(reader.claims)
        for each in reader.conditions:
            may_vanish = each.sign in ("nonzero", "positive") and not counterexample(
                each.value, "=", 0, []
            )
            if may_vanish and is_zero(each.value):
                raise IdmError(f"Not proved: a side has no value, since {each.latex} is always 0.")
        for number, (left, relation, right) in enumerate(claims, 1):
            try:
                _settle(left, relation.replace(r"\approx", "="), right, reader.conditions)
            except IdmError as error:
                reason = f"Not proved. {reader.doubts[0]}" if reader.doubts else str(error)
                if relation == r"\approx":
                    reason = reason.replace("Not proved", _INEXACT, 1)
                kind = "equals sign" if relation in ("=", r"\approx") else "relation"
                place = f"{kind} {number} of " if len(claims) > 1 else ""
                raise IdmError(f"{reason}\nThis is {place}{' '.join(latex.split())}") from None
        said = remarks(claims, reader.used, [*reader.conditions, *inherited])
        return Verdict(latex, reader.as_read(), premises, said)


def premise(label: str, left: str, *meanings: Any) -> sp.Expr:
    r"""What one of the book's equations says that its side `left` is equal to, read from its LaTeX.

    The next call of `prove` names the equation as a premise.

    Parameters
    ----------
    label
        The equation, as for `latex_of`.
    left
        The left side, in LaTeX. Of a chain of equals signs, the last side is returned.
    meanings
        Dictionaries as for `prove`, and symbols or functions to be known by their own names. The
        rates, the counts and the prevalence otherwise stand at ``(t, a)``.

    Examples
    --------
    >>> from idmbook.symbolic import latex_of, premise, prove
    >>> dp = premise("eq-pde", r"\partial p")
    >>> prove(latex_of("eq-plug-in"), {r"\partial p": dp}).premises[0].label
    'eq-pde'
    """
    printed = latex_of(label)
    named = {key: x for each in meanings if isinstance(each, Mapping) for key, x in each.items()}
    known = [each for each in meanings if not isinstance(each, Mapping)]
    with _refusing():
        chains = (parts(each, "=", r"\approx") for each in parts(tokens(printed), ","))
        for first, *others in chains:
            if others and tuple(token.text for token in first) == name_of(left):
                reader = Reader(others[-1], Notation(named, known, USUAL))
                value = reader.whole(reader.side)
                if value.has(sp.pi) and r"\pi" in printed:
                    raise IdmError(r"In this book \pi stands for the odds; give a meaning for it.")
                read_premises.append((printed, reader.conditions))
                return value
    raise IdmError(f"Equation {printed.number} does not say what {left} is. It reads {printed}")


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        with patience():
            yield
    except IdmError:
        raise
    except Exception as error:
        # sympy has many ways to say that a formula makes no sense, such as a matrix plus a number.
        raise IdmError(f"Cannot work with this formula: {error}") from error


def _settle(left: sp.Expr, relation: str, right: sp.Expr, conditions: Sequence[Condition]) -> None:
    if getattr(left, "shape", None) != getattr(right, "shape", None):
        raise IdmError("Not proved: the two sides are not matrices of one shape.")
    for pair in zip(left, right, strict=True) if left.is_Matrix else [(left, right)]:
        # Two integrals that diverge must not cancel, so improper ones are worked out first.
        sides = evaluated(sp.Tuple(*pair), is_improper)
        obstacle = _obstacle(sides, relation, conditions)
        if obstacle and (worked := evaluated(sides)) != sides:
            obstacle = _obstacle(worked, relation, conditions)
        if obstacle:
            raise IdmError(
                f"{obstacle}\nNo counterexample was found. If it is true, it may need the signs "
                "of its symbols, or a rule such as change_variable."
            )


def _obstacle(sides: sp.Tuple, relation: str, conditions: Sequence[Condition]) -> str:
    """Why the relation could not be proved, or nothing if it was. If it is refuted, raise."""
    # sympy's integrals set apart the case of a denominator that is zero.
    nonzero = [
        x for each in conditions if each.sign == "nonzero" for x in sp.Mul.make_args(each.value)
    ]
    nonzero = [sign * each.as_base_exp()[0] for each in nonzero for sign in (1, -1)]
    cases = (x for x in sides.atoms(sp.Eq, sp.Ne) if x.lhs - x.rhs in nonzero)
    left, right = sides = sides.xreplace({x: sp.S(isinstance(x, sp.Ne)) for x in cases})
    has_power_of_zero = any(x.base.is_zero for x in sides.atoms(sp.Pow))
    if has_power_of_zero or sides.has(sp.nan, sp.zoo, sp.AccumBounds):
        raise IdmError("Not proved: a side has no value, as after a division by zero.")
    # Simplifying a false equation can take minutes, so numbers come first.
    domain = [each.value for each in conditions if each.sign in ("positive", "nonnegative")]
    if example := counterexample(left, relation, right, domain):
        if is_modest(left - right, _READABLE):
            example += f"\nLeft minus right is {factored(left - right)}.".replace("(t, a)", "")
        raise IdmError(f"Not proved: {example}")
    try:
        if relation != "=" and sides.has(sp.Integral) and {left, right} & {sp.oo, -sp.oo}:
            return "Not proved: sympy does not see that the integral converges."
        if relation != "=":
            larger = right - left if relation in ("<", r"\le") else left - right
            check_sign(larger, _SIGNS.get(relation, "nonnegative"))
        elif not (left == right and left in (sp.oo, -sp.oo)):
            check(left, right)
    except IdmError as error:
        return str(error)
    return ""
