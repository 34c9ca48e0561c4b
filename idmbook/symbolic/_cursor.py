"""A place in a formula, and what has been noted while reading up to it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import sympy as sp

from idmbook._errors import IdmError
from idmbook.symbolic._notation import Name, Notation
from idmbook.symbolic._tokens import (
    CLOSING,
    RELATIONS,
    SIGNS,
    Gap,
    Token,
    outermost,
    require_shallow,
    written,
)

_MOST_FACTORS = 5000
_TYPESET = {
    "(": r"\left(",
    ")": r"\right)",
    "<matrix>": r"\begin{pmatrix}",
    "</matrix>": r"\end{pmatrix}",
    r"\d": r"\,\mathrm{d}",
    r"\e": r"\mathrm{e}",
}
_ADVICE = {
    r"(\\rvert|\|)? ?_": "Give a name with its subscript as a key. For a value, write as in S'(0)",
    r"\\(pm|mp)": "Write an equation for each case",
    r"\\[lc]?dots|\.\.": r"Write the terms out, or use \sum_{k=1}^n",
    r"\\(Rightarrow|implies|iff|Leftrightarrow|propto|sim|to)\b": "Join equations by commas",
    r"\d\d\d\b": "Write a thousand as 1000 or 1{,}000",
    r"\S* ?\\le .*\}|\w+ ?= ?\w+\}": r"Write limits as in \sum_{k=1}^n and \int_0^a",
    r"\w ?d\w\}": "Write the differential after the fraction",
    r"\\iint": r"Write \int twice, each with its limits",
    r"\\text": "If that is a name, give its meaning. Leave conditions in words out",
    "": "If that is a name, give its meaning",
}


def ambiguous(phrase: str, first: str, second: str) -> str:
    return f"'{phrase}' is ambiguous: write {first}, or {second}."


@dataclass(frozen=True)
class Condition:
    """A part of a formula that must have a sign, or be an integer, for it to have a value."""

    value: sp.Expr
    sign: str
    latex: str


@dataclass
class Cursor:
    tokens: list[Token]
    notation: Notation
    position: int = 0
    # Where the integrand that is being read ends.
    stop: int | None = None
    in_bars: bool = False
    doubts: list[str] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    # The functions that have been written without their arguments.
    bare: list[tuple[Name, sp.Expr]] = field(default_factory=list)
    # What the names that were read stand for.
    used: list[sp.Expr] = field(default_factory=list)
    # The values of functions away from their own variables, with the number of their arguments.
    moved: dict[sp.Expr, int] = field(default_factory=dict)
    # The unwritten signs of products and brackets, by the identities of the tokens beside them.
    _products: set[int] = field(default_factory=set)
    _operands: set[tuple[int, int]] = field(default_factory=set)
    _depth: int = 0
    _factors: int = 0

    def peek(self, offset: int = 0) -> str:
        end = len(self.tokens) if self.stop is None else self.stop
        return self.tokens[self.position + offset].text if self.position + offset < end else ""

    def texts(self, count: int) -> Name:
        return tuple(map(self.peek, range(count)))

    def gap(self) -> Gap:
        return self.tokens[self.position].gap

    def since(self, start: int) -> str:
        return written(self.tokens[start : self.position])

    def bracket_ahead(self, offset: int = 0) -> list[Token]:
        start = self.position + offset + 1
        return self.tokens[start : max(outermost(self.tokens, start), default=0) + 1]

    def take(self, *choices: str) -> str:
        if (text := self.peek()) not in choices:
            return ""
        self.position += 1
        return text

    def take_all(self, *texts: str) -> bool:
        is_there = self.texts(len(texts)) == texts
        self.position += len(texts) * is_there
        return is_there

    def expect(self, *choices: str) -> str:
        if text := self.take(*choices):
            return text
        raise self.stuck()

    def separated(self, read: Callable[[], Any], *separators: str) -> list[Any]:
        values = [read()]
        while self.take(*separators):
            values.append(read())
        return values

    def stuck(self) -> IdmError:
        if not (rest := written(self.tokens[self.position :])):
            return IdmError("The formula ends too soon; look for an open bracket or a last sign.")
        advice = (words for pattern, words in _ADVICE.items() if re.match(pattern, rest))
        return IdmError(f"Cannot read on from '{rest[:40]}'. {next(advice)}.")

    @contextmanager
    def deeper(self) -> Iterator[None]:
        require_shallow(self._depth)
        if self._factors > _MOST_FACTORS:
            raise IdmError("The sums of this formula have too many terms; prove it in steps.")
        self._depth, self._factors = self._depth + 1, self._factors + 1
        yield
        self._depth -= 1

    def restricted(self, read: Callable[[], sp.Expr], sign: str) -> sp.Expr:
        start, value = self.position, read()
        self.restrict(value, sign, start, self.position)
        return value

    def restrict(self, value: sp.Expr, sign: str, start: int, end: int) -> None:
        """Note that the tokens between these positions, which come to `value`, need this sign."""
        if value.is_Matrix:
            self.conditions.append(Condition(value.det(), "nonzero", sp.latex(value.det())))
        if value.is_Matrix or (holds := getattr(value, f"is_extended_{sign}")):
            return
        if self.tokens[start].text in CLOSING and outermost(self.tokens[:end], start)[1] == end - 1:
            start, end = start + 1, end - 1
        if holds is False and value.is_extended_real:
            phrase = written(self.tokens[start:end])
            raise IdmError(
                f"Not proved: a side has no value, since {phrase} would have to be {sign}."
            )
        self.conditions.append(Condition(value, sign, "".join(self._typeset(start, end))))

    def require_met(self, since: int, variable: sp.Symbol, values: list[sp.Expr]) -> None:
        """Refuse if a condition, from number `since` on, fails at these values of `variable`."""
        for each, value in product(self.conditions[since:], values):
            there = each.value.subs(variable, value)
            is_pole = each.sign != "nonnegative" and variable.is_integer and there.is_zero
            if is_pole or (each.sign in ("positive", "nonnegative") and there.is_negative):
                raise IdmError(
                    f"Not proved: a side has no value, since {each.latex} would have to be "
                    f"{each.sign} at {variable.name} = {value}."
                )

    def mark_product(self) -> None:
        self._products.add(id(self.tokens[self.position]))

    def has_product(self, start: int) -> bool:
        """Whether more than one factor has been read since `start`."""
        phrase = (self.tokens[k] for k in outermost(self.tokens[: self.position], start))
        return any(id(x) in self._products or x.text in (r"\cdot", "*", "/") for x in phrase)

    def mark_operand(self, start: int) -> None:
        self._operands.add((id(self.tokens[start]), id(self.tokens[self.position - 1])))

    def as_read(self) -> str:
        """The formula with its products and operands written out, and a line for each term."""
        words = self._typeset(0, len(self.tokens))
        for k in outermost(self.tokens, 0):
            if self.tokens[k].text == ",":
                words[k] += "\\quad\n"
            elif (
                self.tokens[k].text in (*RELATIONS, *SIGNS) or id(self.tokens[k]) in self._products
            ):
                words[k] = "\n" * (k > 0 and self.tokens[k - 1].text not in RELATIONS) + words[k]
        return "".join(words)

    def _typeset(self, start: int, end: int) -> list[str]:
        shown = [id(token) for token in self.tokens[start:end]]
        within = {*shown}
        operands = [x for x in self._operands if {*x} <= within and x != (shown[0], shown[-1])]
        return [
            r"\cdot " * (id(token) in self._products and id(token) != shown[0])
            + r"\left(" * sum(first == id(token) for first, _ in operands)
            + r"\," * (token.gap == Gap.SHOWN and token.text == "d")
            + _TYPESET.get(token.text, token.text)
            + r"\right)" * sum(last == id(token) for _, last in operands)
            + " " * token.text.startswith("\\")
            for token in self.tokens[start:end]
        ]
