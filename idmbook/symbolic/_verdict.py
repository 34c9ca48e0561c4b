"""What `prove` has shown, for a terminal, a notebook or a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook.symbolic._checking import is_improper
from idmbook.symbolic._cursor import Condition
from idmbook.symbolic._display import typeset
from idmbook.symbolic._latex import Claim
from idmbook.symbolic._printed import Printed

# An expression of more operations than this does not fit into a line.
_SHORT, _HIGHEST = 18, 6
_SIGNS = {"even": r"\in 2\mathbb{Z}", "odd": r"\notin 2\mathbb{Z}", "integer": r"\in \mathbb{Z}"}
_SIGNS |= {"positive": "> 0", "nonnegative": r"\ge 0", "negative": "< 0", "nonpositive": r"\le 0"}
_SIGNS |= {"nonzero": r"\ne 0"}


@dataclass(frozen=True, repr=False)
class Verdict:
    """That a formula holds. `read` is LaTeX, and `remarks` has LaTeX between dollar signs."""

    formula: str
    read: str
    premises: Sequence[Printed]
    remarks: str

    @property
    def summary(self) -> str:
        subject = "The formula"
        if isinstance(self.formula, Printed):
            subject = f"Equation {_named(self.formula)}"
        given = f", given {_listed([*map(_named, self.premises)])}" if self.premises else ""
        return f"{subject} holds{given}."

    def __repr__(self) -> str:
        lines = [self.summary, f"Read as: {' '.join(self.read.split())}", self.remarks]
        return "\n".join(filter(None, lines)).replace("`", "").replace("$", "")

    def _repr_markdown_(self) -> str:
        parts = [self.summary, f"It was read as\n$$\n{_safe(self.read)}\n$$", self.remarks]
        return "\n\n".join(['<div class="verdict">', *parts, "</div>"])


def remarks(
    claims: Sequence[Claim], used: Sequence[sp.Expr], conditions: Sequence[Condition]
) -> str:
    """What the sides came to, and the side conditions."""
    sides = sp.Tuple(*(side for left, _, right in claims for side in (left, right)))
    # A symbol's sign may have been used, and the symbol have cancelled, as the formula was read.
    everything = sp.Tuple(sides, *used)
    needs = [*_assumptions(everything), *_restrictions(everything, conditions)]
    if everything.has(AppliedUndef):
        needs.append("the functions are smooth")
    series = everything.atoms(sp.Integral, sp.Sum)
    if any(is_improper(x.function, *limit) for x in series for limit in x.limits if limit[1:]):
        needs.append("the integrals and sums converge")
    said = f"Provided that {_listed([*dict.fromkeys(needs)])}." if needs else "No side conditions."
    if (
        len(claims) == 1
        and claims[0][1] == "="
        and _is_short(value := min(sides, key=sp.count_ops))
    ):
        return f"Both sides are {_maths(typeset(value))}. {said}"
    return said


def _assumptions(sides: sp.Tuple) -> Iterator[str]:
    unknowns = [*sp.ordered(sides.free_symbols), *sp.ordered(sides.atoms(AppliedUndef))]
    for kind, relation in _SIGNS.items():
        chosen = [each for each in unknowns if getattr(each, f"is_{kind}")]
        if names := dict.fromkeys(typeset(sp.Symbol(each.name)) for each in chosen):
            yield _maths(f"{', '.join(names)} {relation}")
        # A symbol that is positive need not be called nonnegative too.
        unknowns = [each for each in unknowns if "Z" in relation or each not in chosen]


def _restrictions(sides: sp.Tuple, conditions: Sequence[Condition]) -> Iterator[str]:
    """Those that were written, and then those within the meanings. Each comes once."""
    powers = [*sp.ordered(sides.atoms(sp.Pow))]
    needs = [(x.args[0], "positive") for x in sp.ordered(sides.atoms(sp.log))]
    needs += [(x.base, "nonnegative") for x in powers if x.exp.is_Rational and not x.exp.is_integer]
    needs += [(x.base, "nonzero") for x in powers if x.exp.is_negative]
    written = {(each.value, each.sign) for each in conditions}
    unwritten = [
        Condition(x, sign, typeset(x) if _is_short(x) else "")
        for x, sign in needs
        if (x, sign) not in written and not getattr(x, f"is_{sign}")
    ]
    stated: set[sp.Expr] = set()
    for each in [*sorted(conditions, key=lambda x: x.sign == "nonzero"), *unwritten]:
        factors = _vanishing(each.value)
        if each.sign != "nonzero" or not factors <= stated:
            relation = _maths(f"{each.latex} {_SIGNS[each.sign]}")
            yield relation if each.latex else "all the meanings have values"
        if each.sign in ("nonzero", "positive"):
            stated |= factors | {-factor for factor in factors}


def _vanishing(expr: sp.Expr) -> set[sp.Expr]:
    """The factors that could make it zero."""
    numerator = factored(expr).as_numer_denom()[0] if _is_short(expr) else expr
    factors = (x.base if x.is_Pow else x for x in sp.Mul.make_args(numerator))
    return {x for x in factors if not (x.is_nonzero or isinstance(x, sp.exp | sp.factorial))}


def factored(expr: sp.Expr) -> sp.Expr:
    """Left to itself, sympy would take exp(2009 x) for a power, and factor that for minutes."""
    masks = {each: sp.Dummy() for each in expr.atoms(sp.exp)}
    return sp.factor(expr.xreplace(masks)).xreplace({mask: each for each, mask in masks.items()})


def is_modest(expr: sp.Expr, operations: int) -> bool:
    """Whether it is quick to factor, and a reader could take it in."""
    is_low = all(abs(x.exp.as_coeff_Mul()[0]) <= _HIGHEST for x in expr.atoms(sp.Pow))
    return bool(is_low and not expr.has(sp.Integral, sp.Subs) and sp.count_ops(expr) <= operations)


def _is_short(expr: sp.Expr) -> bool:
    return not expr.is_Matrix and is_modest(expr, _SHORT)


def _named(equation: Printed) -> str:
    return f"{equation.number} (`{equation.label}`)"


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _maths(latex: str) -> str:
    return f"${' '.join(_safe(latex).split())}$"


def _safe(latex: str) -> str:
    """Names are the user's, and must not end the formula or start a tag."""
    for sign, harmless in {"$": "", "`": "", "<": r"\lt ", ">": r"\gt ", "\n\n": "\n"}.items():
        latex = latex.replace(sign, harmless)
    return latex
