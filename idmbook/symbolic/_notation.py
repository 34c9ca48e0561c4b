"""What the names of a printed equation stand for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from idmbook._errors import IdmError
from idmbook.symbolic._rules import at_point
from idmbook.symbolic._symbols import CLOCKS, a, a0, d, delta, t, tau, y
from idmbook.symbolic._tokens import Token, tokens, written

Name = tuple[str, ...]


@dataclass(frozen=True)
class Meaning:
    """A name's value when it stands alone, and its forms as a function of so many variables."""

    alone: Any
    forms: Mapping[int, tuple[Sequence[sp.Symbol], sp.Expr]] = field(default_factory=dict)

    @property
    def varies(self) -> bool:
        """Whether a reader may take this for a function."""
        return bool(self.forms or (self.alone.free_symbols and not self.alone.is_Symbol))


class Notation:
    """The given meanings, and the symbols and functions in them under their own names.

    A meaning's key is LaTeX. A key such as ``G(a)`` defines a function, which the equation may
    also write as ``G(y)`` or ``G``. A `range` makes its key an index to sum over, and a key that
    holds an index, such as ``c_k`` or ``V_{jk}``, has a list or matrix as its meaning.
    """

    def __init__(
        self, meanings: Mapping[str, Any], known: Sequence[Any] = (), usual: Sequence[sp.Expr] = ()
    ) -> None:
        """Names in `known` count like those in the meanings. `usual` is to fall back on."""
        self.ranges = {name_of(k): each for k, each in meanings.items() if isinstance(each, range)}
        given = {name_of(k): _exact(x) for k, x in meanings.items() if not isinstance(x, range)}
        everything = sp.Tuple(t, a, d, a0, tau, delta, y, *known, *given.values())
        self.has_functions = everything.has(AppliedUndef)
        self.symbols = _by_name(everything.free_symbols)
        self._meanings: dict[Name, Meaning] = {}
        self._bound: dict[Name, sp.Expr] = {}
        self._add_undetermined({*usual})
        self._meanings |= {name: Meaning(symbol) for name, symbol in self.symbols.items()}
        self._add_undetermined(everything.atoms(AppliedUndef))
        for name, value in given.items():
            self._add(name, value)
        # The derivatives along a life line that keys such as "\partial p" give.
        slopes = ((self._meanings.get(x[1:]), given[x]) for x in given if x[0] == r"\partial")
        self.slopes = {of.alone: x for of, x in slopes if of and isinstance(of.alone, AppliedUndef)}
        self.gives_derivatives = any({r"\partial", "'", r"\frac", r"\dot"} & {*x} for x in given)

    def _add_undetermined(self, applied: set[sp.Expr]) -> None:
        """Without arguments, a function stands at a, (t, a) or (t, a, d)."""
        for function in {each.func for each in applied}:
            namesakes = [each for each in applied if each.name == function.name]
            if {each.func for each in namesakes} != {function}:
                raise IdmError(f"Two different functions are called {function}; use one of them.")
            sizes = {len(each.args) for each in namesakes}
            forms = {n: (_variables(n), function(*_variables(n))) for n in sizes}
            alone = forms[max(sizes)][1] if sizes in ({1}, {2}, {3}) else None
            if sizes == {1} and len(namesakes) == 1 and _is_own_variable(namesakes[0].args[0]):
                alone, forms = namesakes[0], {1: (namesakes[0].args, namesakes[0])}
            self._meanings[_printed_name(function)] = Meaning(alone, forms)

    def _add(self, name: Name, value: Any) -> None:
        head, bracket, inside = "\0".join(name).rpartition("\0(\0")
        variables = [self.symbols.get((*x.split("\0"),)) for x in inside[:-2].split("\0,\0")]
        if bracket and name[-1] == ")" and None not in variables:
            forms = {len(variables): (variables, value)}
            self._meanings[(*head.split("\0"),)] = Meaning(value, forms)
        else:
            self._meanings[name] = Meaning(value)

    def names_at(self, ahead: Sequence[Token]) -> list[Name]:
        """The names with which these tokens start, the longest first."""
        known = {*self._meanings, *self._bound}
        texts = tuple(token.text for token in ahead[: max(map(len, known))])
        names = (name for name in known if texts[: len(name)] == name)
        return sorted(names, key=len, reverse=True)

    def is_function(self, name: Name) -> bool:
        return name not in self._bound and self._meanings[name].varies

    def meaning(self, name: Name) -> Meaning:
        if name in self._bound:
            return Meaning(self._bound[name])
        meaning = self._meanings[name]
        if isinstance(meaning.alone, sp.Tuple | sp.MatrixBase) or "_" in name:
            return self._entry(name, meaning)
        return meaning

    def _entry(self, name: Name, meaning: Meaning) -> Meaning:
        """The entry of a list or matrix that the indices in its name choose."""
        bound = (self._bound.get((text,)) for text in dict.fromkeys(name))
        indices = tuple(x for x in bound if x is not None and x.is_integer)
        if not indices and not isinstance(meaning.alone, sp.Tuple):
            return meaning
        is_known = all((text,) in self.ranges for text in name if (text,) in self._bound)
        if not (indices and is_known and isinstance(meaning.alone, sp.Tuple | sp.MatrixBase)):
            raise IdmError(
                f"To sum over {spelt(name)}, give it a list, and give its index a range: that "
                "says which entry belongs to which value."
            )
        return Meaning(meaning.alone[indices[0] if len(indices) == 1 else indices])

    def here(self, value: sp.Expr, point: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
        """`value` at a point, and with the variables of the integrals and sums around it."""
        bound = {self.symbols[x]: each for x, each in self._bound.items() if x in self.symbols}
        return at_point(value, bound | dict(point or {}))

    def variable(self, name: Name) -> sp.Symbol:
        """A real variable of this name. One with assumptions might not cover the whole range."""
        known = self.symbols.get(name)
        is_plain = known is not None and known.assumptions0 == a.assumptions0
        return known if is_plain else sp.Dummy(spelt(name), real=True)

    @contextmanager
    def binding(self, name: Name, value: sp.Expr) -> Iterator[None]:
        outer, self._bound = self._bound, self._bound | {name: value}
        yield
        self._bound = outer


def name_of(latex: str) -> Name:
    if not (name := tuple(token.text for token in tokens(latex))):
        raise IdmError(f"{latex!r} is no name; a meaning's key is a piece of the formula.")
    return name


def spelt(name: Name) -> str:
    return written([Token(text) for text in name])


def _variables(count: int) -> Sequence[sp.Symbol]:
    return (t, a)[-count:] if count < 3 else (*CLOCKS, *sp.symbols(f"x:{count - 3}", cls=sp.Dummy))


def _is_own_variable(argument: sp.Expr) -> bool:
    """Whether f, known only as f(x), stands for f(x) and not for a function of age."""
    return bool(
        argument.is_Symbol and argument not in (a0, tau, delta, y) and not argument.is_Dummy
    )


def _exact(meaning: Any) -> Any:
    """A float such as 0.2 or 1/3 means what was typed, and not the nearest binary fraction."""

    def fraction(number: sp.Float) -> sp.Rational:
        simple = sp.Rational(number).limit_denominator(1000)
        return simple if float(simple) == float(number) else sp.Rational(str(number))

    value = sp.Tuple(*meaning) if isinstance(meaning, list | tuple) else sp.sympify(meaning)
    if not isinstance(value, sp.Expr | sp.Tuple | sp.MatrixBase) or isinstance(value, sp.Lambda):
        raise IdmError(f'{meaning} is no meaning; give an expression, as in {{"f(a)": a**2}}.')
    return value.xreplace({x: fraction(x) for x in value.atoms(sp.Float)})


def _printed_name(named: Any) -> Name:
    return name_of(sp.latex(sp.Symbol(named.name)))


def _by_name(symbols: set[sp.Symbol]) -> dict[Name, sp.Symbol]:
    named = {_printed_name(symbol): symbol for symbol in symbols}
    if twins := symbols - {*named.values()}:
        raise IdmError(f"Two different symbols are called {twins.pop()}; use one of them.")
    return named
