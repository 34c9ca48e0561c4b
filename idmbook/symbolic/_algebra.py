"""Read sums, products, powers, brackets and function values. `_latex.py` adds calculus.

A spelling with two likely readings is refused. One with a usual reading is read that way, but
leaves a doubt: if the formula then fails, it is called ambiguous, and never false.
"""

import re
from collections.abc import Callable, Sequence

import sympy as sp

from idmbook._errors import IdmError
from idmbook.symbolic._cursor import Condition, Cursor, ambiguous
from idmbook.symbolic._notation import Meaning, Name, spelt, usual_variables
from idmbook.symbolic._rules import at_point
from idmbook.symbolic._symbols import CLOCKS, a
from idmbook.symbolic._tokens import (
    CLOSING,
    RELATIONS,
    SIGNS,
    Gap,
    Token,
    outermost,
    parts,
    written,
)

_ELEMENTARY = ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"]
_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in _ELEMENTARY},
    "ln": sp.log,
    "arctan": sp.atan,
    "cot": lambda x: sp.cos(x) / sp.sin(x),
    "sec": lambda x: 1 / sp.cos(x),
    "erf": sp.erf,
    "max": sp.Max,
    "min": sp.Min,
    "Gamma": sp.gamma,
    "Phi": lambda x: (1 + sp.erf(x / sp.sqrt(2))) / 2,
    "logit": lambda x: sp.log(x / (1 - x)),
    "expit": lambda x: 1 / (1 + sp.exp(-x)),
}
FUNCTIONS = {word: f for x, f in _FUNCTIONS.items() for word in [rf"\{x}", rf"\text{{{x}}}"]}
_TRANSPOSES = ("T", r"\top")
_BRACKETS = ("(", "[", r"\{")
_ENDS_PRODUCT = {*RELATIONS, *CLOSING.values(), *SIGNS, ",", ".", ";", "&", r"\\", r"\to", ""}
_NUMBER = re.compile(r"(0|[1-9][0-9]*)?\.[0-9]+|0|[1-9][0-9]*")
# Beyond these, arithmetic alone could take hours.
_HIGHEST_POWER = 1000


class Algebra(Cursor):
    """Recursive descent: each method reads one kind of phrase and returns its value."""

    def phrases(self) -> dict[str, Callable[[], sp.Expr]]:
        """How to go on after each command."""
        return {
            "e": lambda: sp.E,
            r"\e": lambda: sp.E,
            r"\infty": lambda: sp.oo,
            r"\pi": self.pi,
            r"\frac": self.fraction,
            r"\sqrt": self.root,
            r"\binom": lambda: sp.binomial(_modest(self.group()), _modest(self.group())),
            r"\underbrace": lambda: self.annotated("_"),
            r"\overbrace": lambda: self.annotated("^"),
            "<matrix>": self.matrix,
        }

    def sum(self) -> sp.Expr:
        total = self.signed(self.product)
        while sign := self.take(*SIGNS):
            term = self.signed(self.product)
            total = total + term if sign == "+" else total - term
        return total

    def signed(self, read: Callable[[], sp.Expr]) -> sp.Expr:
        return -read() if self.take(*SIGNS) == "-" else read()

    def product(self) -> sp.Expr:
        first = start = self.position
        seen, value = len(self.bare), self.factor()
        while not self.at_end_of_product():
            self.require_factor(first, start, len(self.bare) > seen)
            start, seen = self.position, len(self.bare)
            if self.take("/"):
                value = value / self.restricted(lambda: self.signed(self.factor), "nonzero")
                if not self.at_end_of_product():
                    phrase = f"{self.since(first)} {self.peek()}"
                    raise IdmError(ambiguous(phrase, r"\frac", "brackets around the denominator"))
            elif self.take(r"\cdot", "*"):
                value = value * self.signed(self.factor)
            else:
                self.mark_product()
                value = value * self.factor()
        # A row times a column is a number.
        return value[0] if getattr(value, "shape", None) == (1, 1) else value

    def require_factor(self, first: int, start: int, is_function: bool) -> None:
        """Refuse what comes next if it may be other than a factor. The last began at `start`."""
        last, ahead = self.since(start), self.texts(7)
        whole, phrase = self.tokens[self.position - 1].text, "".join(ahead)
        if whole.isdigit() and re.fullmatch(r"\\frac\{\d+\}\{\d+\}", phrase):
            total, product = f"{whole} + {phrase}", rf"{whole} \cdot {phrase}"
            raise IdmError(ambiguous(whole + phrase, total, product))
        if (
            re.search(r"(\^\d|\\sqrt ?\{ ?\d\})$", last)
            and _NUMBER.fullmatch(ahead[0])
            and not self.gap()
        ):
            self.doubts.append(ambiguous(last + ahead[0], "all its digits in braces", r"\cdot"))
        if last == "d" and self.gap() < Gap.SHOWN and ahead[0] not in ("/", r"\cdot"):
            doubt = ambiguous(
                f"d{ahead[0]}", r"d\, for the duration", r"\frac{dS}{da} with a letter"
            )
            self.doubts.append(doubt)
            if not self.notation.has_duration:
                raise IdmError(doubt)
        if ahead[0] == "|" and "|" in self.since(first) and "|" not in last:
            raise IdmError(
                ambiguous(self.since(first) + "|", r"\lvert to open", r"\rvert to close")
            )
        if ahead[0] in _BRACKETS:
            inside = self.bracket_ahead()
            phrase = f"{last}({written(inside)})"
            doubt = ambiguous(phrase, r"\cdot for a product", "each function with its arguments")
            is_close, is_single = is_function and self.gap() < Gap.SHOWN, self.is_single(inside)
            if (is_close or (is_single and not last.isdigit())) and not self.has_function(inside):
                self.doubts.append(doubt)
                if is_close and is_single:
                    raise IdmError(doubt)

    def factor(self) -> sp.Expr:
        with self.deeper():
            start, seen, value = self.position, len(self.bare), self.atom()
        while self.take("'"):
            value = self.primed(self.since(start), value, a)
            value = value if self.peek() == "'" else self.at_arguments(value, a, seen)
        if self.peek() == "^":
            value = self.raised(value, start)
        value = sp.factorial(_modest(value)) if self.take("!") else value
        if value.has(sp.zoo, sp.nan):
            raise IdmError(f"Not proved: {self.since(start)} has no value.")
        return value

    def at_arguments(self, slope: sp.Expr, variable: sp.Symbol, seen: int) -> sp.Expr:
        """A derivative, at the point that follows it if one does."""
        inside = self.bracket_ahead() if self.peek() == "(" and self.gap() < Gap.SHOWN else []
        count = len(parts(inside, ","))
        if not inside or (count == 1 and (not self.is_single(inside) or self.has_function(inside))):
            return slope
        variables = self.shared_variables(count, seen) if count > 1 else [variable]
        del self.bare[seen:]
        return at_point(slope, dict(zip(variables, self.arguments(), strict=True)))

    def shared_variables(self, count: int, seen: int) -> Sequence[sp.Symbol]:
        """The variables of the functions that have been read without arguments, from `seen` on."""
        forms = (self.notation.meaning(name).forms for name, _ in self.bare[seen:])
        lists = {(*each[count][0],) for each in forms if count in each}
        if len(lists) > 1:
            raise IdmError("These functions have different variables; give each its arguments.")
        return lists.pop() if lists else usual_variables(count)

    def raised(self, value: sp.Expr, start: int) -> sp.Expr:
        end, phrase = self.position, self.since(start)
        if value.is_Matrix and self.texts(4) in [("^", "{", mark, "}") for mark in _TRANSPOSES]:
            self.position += 4
            return value.T
        is_function = bool(self.bare) and spelt(self.bare[-1][0]) == phrase
        if is_function and self.texts(6) == ("^", "{", "-", "1", "}", "("):
            raise IdmError(ambiguous(f"{phrase}^{{-1}}(", r"\frac", "a name for the inverse"))
        self.expect("^")
        if self.peek(1) == "(" and self.is_single(self.bracket_ahead(1)) and self.peek(4) == "}":
            phrase += f"^{{({self.peek(2)})}}"
            raise IdmError(ambiguous(phrase, "primes", "a power without brackets"))
        exponent = self.group()
        if not exponent.is_integer:
            self.restrict(value, "nonnegative", start, end)
        if exponent.is_negative:
            self.restrict(value, "nonzero", start, end)
        return _power(value, exponent)

    def atom(self) -> sp.Expr:
        if name := self.name_ahead():
            self.position += len(name)
            return self.named(name)
        word = self.peek()
        if word in _BRACKETS:
            return self.bracket()
        if word in ("|", r"\lvert"):
            if (value := self.group()).is_Matrix:
                raise IdmError(ambiguous("|A|", "the determinant's terms", "the norm's"))
            return sp.Abs(value)
        if _NUMBER.fullmatch(word):
            return sp.Rational(self.expect(word))
        if self.take(*FUNCTIONS):
            return self.function(word)
        return self.phrases()[self.expect(*self.phrases())]()

    def name_ahead(self) -> Name:
        """The longest name that stands here as a whole, and not as a piece of something else."""
        before = self.tokens[self.position - 1].text if self.position else "="
        for name in self.notation.names_at(self.tokens[self.position : self.stop]):
            after = self.peek(len(name))
            top = {name[k] for k in outermost([Token(text) for text in name], 0)}
            is_operand = name[0] in (r"\partial", *FUNCTIONS) and name[-1] != ")" and len(name) > 1
            stands_apart = before in (*RELATIONS, *CLOSING, "+", ",") and after in _ENDS_PRODUCT
            is_cut = after == "_" or (is_operand and after in ("^", "'", "!"))
            if not is_cut and (stands_apart or not top & {*SIGNS, "/"}):
                return name
        return ()

    def named(self, name: Name) -> sp.Expr:
        meaning, label = self.notation.meaning(name), spelt(name)
        self.used += [x for x in [meaning.alone] if isinstance(x, sp.Expr) and not x.is_Dummy]
        while self.take("'"):
            label += "'"
            own = meaning.forms[1][0][0] if 1 in meaning.forms else a
            forms = {n: (x, self.primed(label, f, own)) for n, (x, f) in meaning.forms.items()}
            meaning = Meaning(self.primed(label, self.alone(label, meaning), own), forms)
        # S^2(a) is the square of S(a).
        start, power = self.position, 1
        if re.fullmatch(r"\^\{[1-9]\}\(", "".join(self.texts(5))) and meaning.varies:
            self.position, power = start + 4, int(self.peek(2))
        if self.peek() == "(" and self.is_call(label, meaning):
            return self.called(label, meaning) ** power
        self.position = start
        value = self.alone(label, meaning)
        if meaning.varies:
            self.bare.append((name, self.notation.here(value)))
        return self.notation.here(value)

    def alone(self, label: str, meaning: Meaning) -> sp.Expr:
        if meaning.alone is None:
            raise IdmError(f"{label} needs its arguments.")
        return meaning.alone

    def is_call(self, label: str, meaning: Meaning) -> bool:
        """Whether the bracket after a name holds its arguments, and is no factor."""
        inside = self.bracket_ahead()
        if any(inside[k].text == "," for k in outermost(inside, 0)):
            return True
        if self.gap() == Gap.SHOWN:
            return False
        phrase = f"{label}({written(inside)})"
        doubt = ambiguous(
            phrase,
            rf"{label}\,({written(inside)}) for a product",
            f'for a value the bracket right after a name with a key such as "{label}(a)"',
        )
        if self.has_function(inside):
            # A rate is seldom the argument of another.
            is_composed = 1 in meaning.forms and not self.gap()
            self.doubts += [doubt] * (1 in meaning.forms)
            return is_composed
        if self.is_single(inside) and not meaning.forms and not meaning.varies:
            raise IdmError(doubt)
        if self.is_single(inside) or (1 in meaning.forms and not self.gap()):
            return True
        if not meaning.varies:
            return False
        # A function of several variables cannot take one argument.
        own = min(meaning.forms, default=0) or len(_own_variables(meaning.alone))
        is_called = re.search(rf"{re.escape(label)} ?\([^()+-]*\)", written(self.tokens))
        if own == 1 and (meaning.forms or is_called or meaning.alone.has(*CLOCKS)):
            raise IdmError(doubt)
        self.doubts.append(doubt)
        return False

    def called(self, label: str, meaning: Meaning) -> sp.Expr:
        arguments, forms = self.arguments(), meaning.forms
        if not forms:
            own = _own_variables(meaning.alone) if meaning.varies else []
            if not {*own} <= {*CLOCKS}:
                readings = rf"{label}\,(...) for a product", f'a key such as "{label}({own[0]})"'
                self.doubts.append(ambiguous(f"{label}(...)", *readings))
            if not own:
                raise IdmError(
                    f'{label} is no function; define one with a key such as "{label}(a)".'
                )
            forms = {len(own): (own, meaning.alone)}
        if len(arguments) not in forms:
            raise IdmError(
                rf"{label} takes {max(forms)} arguments. For a product, write {label}\,(...)."
            )
        variables, value = forms[len(arguments)]
        point = dict(zip(variables, arguments, strict=True))
        for x, there in point.items():
            if (x.is_nonnegative and there.is_negative) or (x.is_integer and not there.is_integer):
                raise IdmError(f"{label} is not given for {x} = {there}; declare {x} as real.")
            if x.is_nonnegative and not there.is_extended_nonnegative:
                self.conditions.append(Condition(there, "nonnegative", sp.latex(there)))
        value = self.notation.here(value, point)
        if [*map(self.notation.here, variables)] != arguments:
            self.moved[value] = len(arguments)
        return value

    def primed(self, label: str, value: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        if value.free_symbols and variable not in value.free_symbols:
            raise IdmError(
                rf"The prime in {label} means d/d{variable}, but there is no {variable} in it. "
                r"Give it as a function, or name the variable, as in \frac{d}{dx}."
            )
        return value.diff(variable)

    def bracket(self) -> sp.Expr:
        """A bracket, which may be a sum of rates at one point, as in (i + m_0)(t, 0)."""
        seen, value = len(self.bare), self.group()
        self.moved.clear()
        inside = self.bracket_ahead() if self.peek() == "(" else []
        if [inside[k].text for k in outermost(inside, 0)].count(",") != 1:
            return value
        variables = self.shared_variables(2, seen)
        del self.bare[seen:]
        return at_point(value, dict(zip(variables, self.arguments(), strict=True)))

    def function(self, word: str) -> sp.Expr:
        start, function = self.position - 1, FUNCTIONS[word]
        base = (
            [self.restricted(self.group, "positive")] if word == r"\log" and self.take("_") else []
        )
        power = self.group() if self.take("^") else sp.S.One
        if not (power.is_Integer and power > 0):
            readings = "the power after a bracket", "the inverse's name"
            raise IdmError(ambiguous(self.since(start), *readings))
        first = self.position
        if self.peek() in _BRACKETS:
            arguments = self.arguments()
            if self.peek() in ("^", "!"):
                phrase = self.since(start)
                self.doubts.append(
                    ambiguous(phrase + self.peek(), f"({phrase})", "all in the bracket")
                )
                self.mark_operand(start)
            elif self.peek() == "(" and function is sp.log and self.gap() < Gap.SHOWN:
                readings = "brackets around all", "the logarithm last"
                self.doubts.append(ambiguous(f"{self.since(start)}(", *readings))
        else:
            arguments = [self.signed(self.factor)]
            self.mark_operand(first)
            self.require_end_of_argument(word, start)
        if len(arguments) > 1 and function not in (sp.Max, sp.Min):
            raise IdmError(f"{word} takes one argument.")
        self.require_domain(word, arguments[0], first)
        if word == r"\log" and not base and arguments[0].is_Rational:
            self.doubts.append(ambiguous(word, r"\ln", r"\log_{10}"))
        is_exp = function is sp.exp
        return _power(_power(sp.E, *arguments) if is_exp else function(*arguments, *base), power)

    def require_domain(self, word: str, argument: sp.Expr, start: int) -> None:
        if FUNCTIONS[word] is sp.gamma:
            _modest(argument)
        if FUNCTIONS[word] is sp.log or "logit" in word:
            self.restrict(argument, "positive", start, self.position)
        if "logit" in word and not (rest := 1 - argument).is_positive:
            if rest.is_nonpositive:
                raise IdmError(f"Not proved: the logit of {argument} has no value.")
            self.conditions.append(Condition(rest, "positive", sp.latex(rest)))

    def require_end_of_argument(self, word: str, start: int) -> None:
        if self.at_end_of_product() or self.peek() in FUNCTIONS:
            return
        phrase, following = self.since(start), self.peek()
        operand = phrase.removeprefix(word).strip()
        readings = f"{word}({operand} {following} ...)", f"{word}({operand}) {following} ..."
        doubt = ambiguous(f"{phrase} {following}", *readings)
        if self.gap() < Gap.SHOWN and self.peek() not in ("/", r"\cdot"):
            raise IdmError(doubt)
        self.doubts.append(doubt)

    def pi(self) -> sp.Expr:
        if self.notation.has_functions:
            self.doubts.append(r"\pi is ambiguous: the number was read. For odds, give a meaning.")
        return sp.pi

    def fraction(self) -> sp.Expr:
        return self.group() / self.restricted(self.group, "nonzero")

    def root(self) -> sp.Expr:
        degree = self.group() if self.peek() == "[" else sp.Integer(2)
        value = self.group() if degree.is_odd else self.restricted(self.group, "nonnegative")
        # An odd root of a negative number is negative, and not sympy's complex one.
        if degree.is_odd and not value.is_nonnegative:
            return sp.sign(value) * _power(sp.Abs(value), 1 / degree)
        return _power(value, 1 / degree)

    def annotated(self, mark: str) -> sp.Expr:
        start, value = self.position, self.group()
        inside = self.tokens[start + 1 : self.position - 1]
        if any(inside[k].text in SIGNS for k in outermost(inside, 0)):
            self.doubts.append(ambiguous(written(inside), "brackets inside the brace", "no brace"))
        if self.take(mark):
            self.position += len(self.bracket_ahead()) + 2
        return value

    def matrix(self) -> sp.Matrix:
        rows = [self.separated(self.sum, "&")]
        while self.take(r"\\") and self.peek() != "</matrix>":
            rows.append(self.separated(self.sum, "&"))
        self.expect("</matrix>")
        if len({*map(len, rows)}) > 1:
            raise IdmError("The rows of this matrix differ in length.")
        return sp.Matrix(rows)

    def group(self) -> sp.Expr:
        (value,) = self.enclosed(lambda: [self.sum()])
        return value

    def arguments(self) -> list[sp.Expr]:
        return self.enclosed(lambda: self.separated(self.sum, ","))

    def enclosed(self, read: Callable[[], list[sp.Expr]]) -> list[sp.Expr]:
        opening = self.expect("|", *CLOSING)
        outer, self.in_bars = self.in_bars, opening == "|"
        values = read()
        self.expect(CLOSING.get(opening, "|"))
        self.in_bars = outer
        return values

    def is_single(self, inside: list[Token]) -> bool:
        """Whether a bracket holds one number or name, which as a factor would need no bracket."""
        lengths = [1, *map(len, self.notation.names_at(inside))]
        is_number = re.fullmatch(
            r"-?([\d./]+|\\frac\{\d+\}\{\d+\})", "".join(x.text for x in inside)
        )
        return len(inside) in lengths or bool(is_number)

    def has_function(self, inside: list[Token]) -> bool:
        """Whether a bracket names a function, and so is no age or date."""
        position = 0
        while position < len(inside):
            name = next(iter(self.notation.names_at(inside[position:])), ())
            if name and self.notation.is_function(name):
                return True
            position += len(name) or 1
        return False

    def at_end_of_product(self) -> bool:
        return self.peek() in _ENDS_PRODUCT or (self.in_bars and self.peek() == "|")


def _own_variables(formula: sp.Expr) -> list[sp.Symbol]:
    """A formula is a function of the clocks in it, or else of its only symbol."""
    free = formula.free_symbols
    return [x for x in CLOCKS if x in free] or [*free] * (len(free) == 1)


def _modest(value: sp.Expr) -> sp.Expr:
    if any(abs(x) > _HIGHEST_POWER for x in value.as_coeff_Mul()[:1] if x.is_Rational):
        raise IdmError(f"A power or factorial above {_HIGHEST_POWER} is too large to work out.")
    return value


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_zero and (base.is_zero or base.is_infinite):
        return sp.nan
    # sympy works out exp(n ln 3) as a power of 3.
    for term in (x for x in sp.Add.make_args(exponent) if x.has(sp.log)):
        _modest(term)
    if exponent.is_Rational and base != sp.E:
        # A power of a power counts as their product, and a number by its digits.
        sizes = [x.exp for x in base.atoms(sp.Pow) if x.exp.is_Rational]
        sizes += [max(abs(x.p), x.q).bit_length() // 64 for x in base.atoms(sp.Rational)]
        _modest(exponent * max([1, *map(abs, sizes)]))
    return base**exponent
