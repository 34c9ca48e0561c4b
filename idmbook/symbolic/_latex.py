"""Read the LaTeX of a printed formula as statements in sympy: derivatives, integrals and sums."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook._errors import IdmError
from idmbook.symbolic._algebra import Algebra
from idmbook.symbolic._checking import evaluated
from idmbook.symbolic._cursor import Condition, ambiguous
from idmbook.symbolic._display import typeset
from idmbook.symbolic._limits import leading, limit
from idmbook.symbolic._notation import Name, spelt
from idmbook.symbolic._rules import along, at_point
from idmbook.symbolic._symbols import CLOCKS, a, t
from idmbook.symbolic._tokens import RELATIONS, SIGNS, Gap, Token, outermost

_DIFFERENTIALS = ("d", r"\d", r"\partial")
_GREEK = "alpha|beta|gamma|delta|(var)?epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau"
_LETTER = re.compile(rf"[A-Za-z]|\\({_GREEK}|(var)?phi|chi|psi|omega|ell)")
_OPERATOR = r"(\\partial_\{|\\frac\{\\partial\}\{\\partial)[^{}]+\}"
_ARROWS = {r"\downarrow": "+", r"\searrow": "+", r"\uparrow": "-", r"\nearrow": "-"}
_HIGHEST_ORDER, _EARLY = 6, 10


Claim = tuple[sp.Expr, str, sp.Expr]


class Reader(Algebra):
    def whole(self, read: Callable[[], Any]) -> Any:
        """What `read` makes of all the tokens, but for a last stop."""
        if self.tokens and self.tokens[-1].text in (",", ".", ";"):
            self.tokens.pop()
        found = read()
        if self.peek():
            raise self.stuck()
        return found

    def claims(self) -> list[Claim]:
        """Each relation between two sides."""
        return [claim for chain in self.separated(self.statement, ",", ";") for claim in chain]

    def phrases(self) -> dict[str, Callable[[], sp.Expr]]:
        return super().phrases() | {
            r"\partial": self.partial,
            r"\dot": lambda: self.differentiated(self.group(), "d", 1, [t]),
            r"\ddot": lambda: self.differentiated(self.group(), "d", 2, [t, t]),
            r"\int": self.integral,
            r"\sum": lambda: self.series(sp.Add, sp.Sum),
            r"\prod": lambda: self.series(sp.Mul, sp.Product),
            r"\lim": self.limit,
        }

    def statement(self) -> list[Claim]:
        start, left, claims = self.position, self.side(), []
        while relation := self.take(*RELATIONS):
            claims.append((left, relation, left := self.side()))
        if not claims and self.peek() in (",", ""):
            raise IdmError(f"{self.since(start)} is no equation; give it two sides and a sign.")
        if not claims:
            raise self.stuck()
        return claims

    def side(self) -> sp.Expr:
        """One side, in which a derivative that has been given is known in every spelling."""
        value = self.sum()
        for function, slope in self.notation.slopes.items():
            first, *others = (function.diff(x) for x in function.args)
            value = value.xreplace({first: slope - sp.Add(*others)})
        points = [x for x in value.atoms(AppliedUndef) if x.func in self.notation.described]
        is_apart = len(points) > len({x.func for x in points})
        is_apart |= not all(x.is_Symbol for each in points for x in each.args)
        is_apart |= any(each.has(*points) for each in value.atoms(sp.Integral))
        if is_apart or (self.notation.gives_derivatives and value.has(sp.Derivative)):
            self.doubts.append(
                "A key gives a function's slope or value, which is used only where it is spelt "
                "like the key. So this may be true; give the function itself."
            )
        return value

    def atom(self) -> sp.Expr:
        """A name wins only if it is more than the letter d."""
        if len(self.name_ahead()) < 2 and (derivative := self.quotient() or self.operators()):
            return derivative[0]
        return super().atom()

    def quotient(self) -> list[sp.Expr]:
        """dS/da, if that stands here."""
        mark, start = self.peek(), self.position
        if mark not in _DIFFERENTIALS or self.peek(1) in ("_", "/"):
            return []
        for position in outermost(self.tokens, start):
            text = self.tokens[position].text
            if (
                text == "/"
                and self.peek(position - start + 1) == mark
                and self.letter_at(position + 2)
            ):
                self.position += 1
                order, value = self.order(), self.factor()
                if not self.take("/"):
                    raise IdmError(
                        ambiguous(self.since(start), r"\frac for a derivative", "brackets")
                    )
                return [self.differentiated(value, mark, order, self.denominator(mark))]
            if position > start and text in (*SIGNS, *RELATIONS, *_DIFFERENTIALS, "/", ","):
                break
        return []

    def operators(self) -> list[sp.Expr]:
        r"""A sum of derivatives before its function, as in (\partial_t + \partial_a) S."""
        inside = "".join(x.text for x in self.bracket_ahead()) if self.peek() == "(" else ""
        if not re.fullmatch(rf"({_OPERATOR})(\+({_OPERATOR}))+", inside):
            return []

        def clock() -> sp.Symbol:
            if not self.take_all(r"\frac", "{", r"\partial", "}", "{", r"\partial"):
                self.take_all(r"\partial", "_", "{")
            variable = self.variable()
            self.expect("}")
            return variable

        variables = self.enclosed(lambda: self.separated(clock, "+"))
        value = self.operand()
        return [sp.Add(*(self.differentiated(value, r"\partial", 1, [x]) for x in variables))]

    def fraction(self) -> sp.Expr:
        start, mark = self.position, self.peek(1)
        below = len(self.bracket_ahead()) + 3
        is_over_differential = self.peek(below) == mark and self.letter_at(start + below + 1)
        is_increment = mark in (r"\delta", r"\Delta") and is_over_differential
        if is_increment and self.tokens[start + below + 1].gap < Gap.SHOWN:
            raise IdmError(ambiguous(f"{mark} over {mark}", "d for a derivative", r"\cdot"))
        if mark not in _DIFFERENTIALS or not is_over_differential:
            return super().fraction()
        self.position += 2
        order, seen = self.order(), len(self.bare)
        value = None if self.peek() == "}" else self.product()
        self.expect("}")
        variables = self.enclosed(lambda: self.denominator(mark))
        if value is None:
            return self.differentiated(self.whole_product(), mark, order, variables)
        slope = self.differentiated(value, mark, order, variables)
        return self.at_arguments(slope, variables[0], seen)

    def whole_product(self) -> sp.Expr:
        """What an operator acts on, although it may have been meant for the first factor alone."""
        start, value = self.position, self.product()
        if self.has_product(start):
            phrase = self.since(start)
            self.mark_operand(start)
            self.doubts.append(ambiguous(phrase, f"({phrase})", "the other factors in front"))
        return value

    def denominator(self, mark: str) -> list[sp.Symbol]:
        variables = []
        while self.take(mark):
            variables += [self.variable()] * self.order()
        return variables

    def partial(self) -> sp.Expr:
        variables = self.enclosed(self.variables) if self.take("_") else []
        order, value = self.order(), self.operand()
        if variables:
            return self.differentiated(
                value, r"\partial", order * len(variables), variables * order
            )
        self.require_own_point(value, CLOCKS, is_partial=True)
        for _ in range(order):
            value = along(value, self.notation.slopes)
        return value

    def operand(self) -> sp.Expr:
        start, value = self.position, self.factor()
        if "^" in self.since(start) or not self.at_end_of_product():
            self.mark_operand(start)
        if not self.at_end_of_product():
            phrase = rf"\partial {self.since(start)}"
            readings = f"({phrase})", r"\partial(...) around all"
            self.doubts.append(ambiguous(f"{phrase} {self.peek()}", *readings))
        return value

    def differentiated(
        self, value: sp.Expr, mark: str, order: int, variables: list[sp.Symbol]
    ) -> sp.Expr:
        if order != len(variables):
            raise IdmError("The orders above and below the line of this derivative differ.")
        self.require_own_point(value, variables, mark == r"\partial")
        free = value.free_symbols
        is_constant = free and not free & {*variables}
        if is_constant and (mark != r"\partial" or value.is_Symbol):
            raise IdmError(
                f"There is no {variables[0]} in {value}, which would be a constant. If it depends "
                f"on {variables[0]}, give it as a function."
            )
        if mark != r"\partial" and len(free & {*CLOCKS}) > 1 and {*variables} & {*CLOCKS}:
            phrase = f"d/d{variables[0]}"
            self.doubts.append(
                ambiguous(phrase, rf"\partial_{variables[0]}", r"\partial for a life line")
            )
        return value.diff(*variables)

    def require_own_point(
        self, value: sp.Expr, variables: Sequence[sp.Symbol], is_partial: bool
    ) -> None:
        """A value may be meant to be differentiated, or the derivative to be taken there."""
        count = 0 if value.is_Matrix else self.moved.get(value, 0)
        is_by_place = is_partial and count > 1 and {*variables} & {*CLOCKS}
        if count and (is_by_place or not value.free_symbols & {*variables}):
            there = r"(\partial_a F)(t, 0) or S'(0) for the slope at a point"
            raise IdmError(ambiguous("The derivative of a value", there, "the value in brackets"))

    def order(self) -> int:
        order = self.group() if self.take("^") else 1
        if order not in range(1, _HIGHEST_ORDER + 1):
            raise IdmError(f"The order of a derivative must be a number up to {_HIGHEST_ORDER}.")
        return int(order)

    def variables(self) -> list[sp.Symbol]:
        found = [self.variable()]
        while self.peek() != "}":
            found.append(self.variable())
        return found

    def variable(self) -> sp.Symbol:
        if not (name := self.name_ahead()):
            raise self.stuck()
        self.position += len(name)
        if not isinstance(value := self.notation.meaning(name).alone, sp.Symbol):
            raise IdmError(f"{spelt(name)} stands where a variable must.")
        return self.notation.here(value)

    def letter_at(self, position: int) -> Name:
        """The name of a variable, such as s, x_1 or a', that need not be known yet."""
        texts = [token.text for token in self.tokens[position:]]
        if not texts or not _LETTER.fullmatch(texts[0]):
            return next(iter(self.notation.names_at(self.tokens[position:])), ())
        length = texts.index("}") + 1 if texts[1:2] == ["_"] else 1
        return tuple(texts[: length + (texts[length : length + 1] == ["'"])])

    def new_variable(self) -> Name:
        if not (name := self.letter_at(self.position)):
            raise self.stuck()
        self.position += len(name)
        return name

    def integral(self) -> sp.Expr:
        if self.peek() != "_":
            raise IdmError(r"Give an integral both its limits, as in \int_0^a.")
        lower, upper = (self.expect(mark) and self.group() for mark in "_^")
        if (end := self.differential()) is None:
            integrand, variable = self.without_differential(), a
        else:
            integrand, variable = self.integrand(end, sp.Tuple(lower, upper))
        if variable in CLOCKS or sp.Tuple(lower, upper).has(variable):
            fresh = sp.Dummy(variable.name, real=True)
            integrand, variable = at_point(integrand, {variable: fresh}), fresh
        if integrand.is_Matrix:
            return integrand.applyfunc(lambda entry: sp.Integral(entry, (variable, lower, upper)))
        return sp.Integral(integrand, (variable, lower, upper))

    def differential(self) -> int | None:
        """The position of this integral's d, after those of the integrals inside it."""
        inner = 0
        for position in outermost(self.tokens[: self.stop], self.position):
            text = self.tokens[position].text
            if text in (*RELATIONS, ","):
                break
            if text == r"\frac" and not inner and (moved := self.lowered(position)):
                return moved
            inner += (text == r"\int") - self.is_differential(position)
            if inner < 0:
                return position
        return None

    def is_differential(self, position: int) -> bool:
        text, following = self.tokens[position].text, self.tokens[position + 1 : position + 2]
        is_close = bool(following) and following[0].gap < Gap.SHOWN
        is_d = text == r"\d" or (text == "d" and is_close)
        return is_d and bool(following and _LETTER.fullmatch(following[0].text))

    def lowered(self, fraction: int) -> int | None:
        r"""Rewrite \frac{dx}{...} as \frac{1}{...} dx, and give the new position of the d."""
        above = fraction + 2
        if not self.is_differential(above):
            return None
        end = above + 1 + len(self.letter_at(above + 1))
        if self.tokens[end].text != "}" or self.tokens[end + 2].text in _DIFFERENTIALS:
            return None
        last = max(outermost(self.tokens, end + 2), default=end) + 2
        rest = [Token("1"), *self.tokens[end:last]]
        self.tokens[above:last] = rest + self.tokens[above:end]
        self.stop = self.stop and self.stop + 1
        return above + len(rest)

    def integrand(self, end: int, limits: sp.Tuple) -> tuple[sp.Expr, sp.Symbol]:
        name, seen, is_empty = self.letter_at(end + 1), len(self.bare), end == self.position
        variable, conditions = self.notation.variable(name), len(self.conditions)
        outer, self.stop = self.stop, end
        with self.notation.binding(name, variable):
            value = sp.S.One if is_empty else self.sum()
        if self.position != end:
            raise self.stuck()
        self.position, self.stop = end + 1 + len(name), outer
        if self.peek() in ("^", "!"):
            raise IdmError(ambiguous(f"d{spelt(name)}^", "the integral in brackets", "a plain d"))
        declared = self.notation.symbols.get(name, variable)
        if declared.is_nonnegative and any(each.is_extended_negative for each in limits):
            self.doubts.append(f"{declared} is declared positive, but its integral goes below 0.")
        if is_empty and not self.at_end_of_product():
            raise IdmError(
                f"A factor after a lone d{spelt(name)} is ambiguous; write it before the d."
            )
        self.require_met(conditions, variable, [x for x in limits if x.is_finite])
        for function, each in self.bare[seen:]:
            free, label = each.free_symbols, spelt(function)
            if variable not in free and free & {*CLOCKS, *limits.free_symbols}:
                readings = f"{label}({spelt(name)})", f"{label} in front of the integral"
                raise IdmError(ambiguous(f"{label} inside", *readings))
        del self.bare[seen:]
        return value, variable

    def without_differential(self) -> sp.Expr:
        """Without a differential, the integrand is a function of age."""
        seen, value = len(self.bare), self.product()
        if value.free_symbols and a not in value.free_symbols:
            raise IdmError(f"Say over what {value} is integrated, as in dx.")
        del self.bare[seen:]
        return value

    def series(self, join: Callable[..., sp.Expr], closed: type[sp.Sum]) -> sp.Expr:
        if not self.take_all("_", "{"):
            raise IdmError(r"Give a sum its index, as in \sum_k or \sum_{k=1}^n.")
        name = self.new_variable()
        if name in [("t",), ("a",)] or self.peek() not in ("}", "="):
            raise IdmError(r"Give a sum one index, other than t or a, as in \sum_{k=1}^n.")
        term = self.product if join is sp.Add else self.whole_product
        if self.take("}"):
            if name not in self.notation.ranges:
                raise IdmError(
                    rf"Write \sum_{{k=1}}^n, or give {spelt(name)} a range as its meaning."
                )
            values = self.notation.ranges[name]
        else:
            self.expect("=")
            first = self.sum()
            if not self.take_all("}", "^"):
                raise IdmError(r"Give a sum both its limits, as in \sum_{k=1}^n.")
            last = self.group()
            if not (first.is_Integer and last.is_Integer):
                return self.closed_series(closed, term, name, (first, last))
            values = range(first, last + 1)
        known = self.notation.ranges.get(name, values)
        if not values or values[0] not in known or values[-1] not in known:
            raise IdmError(f"The index {spelt(name)} has no values, or leaves its range.")
        start, terms = self.position, []
        for value in values:
            with self.notation.binding(name, sp.Integer(value)):
                self.position = start
                terms.append(term())
        return join(*terms)

    def closed_series(
        self, closed: type[sp.Sum], term: Callable[[], sp.Expr], name: Name, ends: Sequence[sp.Expr]
    ) -> sp.Expr:
        first, last = ends
        for end in (x for x in ends if not (x.is_integer or x.is_infinite)):
            if end.is_number:
                raise IdmError("The limits of a sum must be whole numbers.")
            self.conditions.append(Condition(end, "integer", sp.latex(end)))
        if not (count := last - first + 1).is_extended_nonnegative:
            self.conditions.append(Condition(count, "nonnegative", sp.latex(count)))
        # Equal sums must have equal indices, and a sum inside another a different one.
        index, conditions = _index(self.notation.depth), len(self.conditions)
        with self.notation.binding(name, index):
            whole = closed(term(), (index, first, last))
        early = [x + k for x in [first] if x.is_Integer for k in range(_EARLY)]
        self.require_met(conditions, index, early)
        value = whole.doit()
        if last.is_infinite and value.has(closed) and not value.has(AppliedUndef):
            raise IdmError(f"Not proved: sympy does not see that {whole} converges.")
        return value

    def limit(self) -> sp.Expr:
        if not self.take_all("_", "{"):
            raise IdmError(r"Say where a limit is taken, as in \lim_{h \to 0}.")
        increment = (self.expect(r"\Delta"),) if self.peek() == r"\Delta" != self.peek(1) else ()
        name = increment + (self.new_variable() if self.peek() != r"\to" else ())
        point, side = self.approach()
        variable, conditions = self.notation.variable(name), len(self.conditions)
        with self.notation.binding(name, variable):
            value = evaluated(self.product())
        if self.peek() in SIGNS:
            readings = "brackets around all its terms", "the other terms in front"
            self.doubts.append(ambiguous(rf"\lim ... {self.peek()}", *readings))
        # What must hold on the way must hold near the point, for the values of the other symbols.
        for each in self.conditions[conditions:]:
            if each.value.has(variable) and not each.value.has(AppliedUndef):
                for lead in leading(each.value, variable, point, side):
                    self.require_lead(lead, each)
        found, denominator = limit(value, variable, point, side)
        self.require_lead(denominator, Condition(denominator, "nonzero", ""))
        return found

    def approach(self) -> tuple[sp.Expr, str]:
        """The point of a limit, and the sides from which it is approached."""
        arrow = self.expect(r"\to", *_ARROWS)
        end = max(outermost(self.tokens, self.position), default=0) + 1
        marks = ([x.text for x in self.tokens[end - size : end]] for size in (4, 1))
        mark = next((x for x in marks if "".join(x).strip("^{}") in SIGNS), [])
        outer, self.stop = self.stop, end - len(mark)
        point = self.sum()
        if self.peek():
            raise self.stuck()
        self.position, self.stop = end + 1, outer
        return point, "".join(mark).strip("^{}") or _ARROWS.get(arrow, "+-")

    def require_lead(self, lead: sp.Expr, condition: Condition) -> None:
        if condition.sign != "nonzero" and lead.is_negative:
            raise IdmError(
                f"Not proved: {condition.latex} is negative on one side; write 0^+ or 0^-."
            )
        if not lead.is_nonzero and not lead.is_infinite:
            self.conditions.append(Condition(lead, "nonzero", typeset(lead)))


@cache
def _index(depth: int) -> sp.Dummy:
    return sp.Dummy("klmn"[depth % 4], integer=True)
