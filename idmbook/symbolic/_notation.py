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
        if not isinstance(meanings, Mapping) or not all(isinstance(x, str) for x in meanings):
            raise IdmError('The meanings must be a dictionary with LaTeX as keys, as in {"x": x}.')
        self.ranges = {name_of(k): each for k, each in meanings.items() if isinstance(each, range)}
        given = {name_of(k): _exact(x) for k, x in meanings.items() if not isinstance(x, range)}
        if len(given) + len(self.ranges) < len(meanings):
            raise IdmError("Two keys of the meanings are spellings of one name; rename one.")
        everything = sp.Tuple(t, a, d, a0, tau, delta, y, *known, *given.values())
        self.has_duration = sp.Tuple(*known, *usual, *given.values()).has(d)
        self.has_functions = everything.has(AppliedUndef)
        self.symbols = _by_name(everything.free_symbols)
        self._meanings: dict[Name, Meaning] = {}
        self._bound: dict[Name, sp.Expr] = {}
        self.depth = 0
        self._add_undetermined({*usual})
        self._meanings |= {name: Meaning(symbol) for name, symbol in self.symbols.items()}
        self._add_undetermined(everything.atoms(AppliedUndef))
        for name, value in given.items():
            self._add(name, value)
        # The derivatives along a life line that keys such as "\partial p" give.
        slopes = ((self._meanings.get(x[1:]), given[x]) for x in given if x[0] == r"\partial")
        self.slopes = {of.alone: x for of, x in slopes if of and isinstance(of.alone, AppliedUndef)}
        # The undetermined functions of which a key such as "S'" or "S(0)" says something.
        self.described = {
            each.func
            for each in everything.atoms(AppliedUndef)
            if any(_holds(key, _printed_name(each)) for key in given if key in self._meanings)
        }
        self.gives_derivatives = any({r"\partial", "'", r"\frac", r"\dot"} & {*x} for x in given)

    def _add_undetermined(self, applied: set[sp.Expr]) -> None:
        """Without arguments, a function stands at a, (t, a) or (t, a, d)."""
        for function in {each.func for each in applied}:
            namesakes = [each for each in applied if each.name == function.name]
            if {each.func for each in namesakes} != {function}:
                raise IdmError(f"Two different functions are called {function}; use one of them.")
            sizes = {len(each.args) for each in namesakes}
            forms = {n: (usual_variables(n), function(*usual_variables(n))) for n in sizes}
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
        indices = [(text,) for text in name if self._bound.get((text,), a).is_integer]
        entries = meaning.alone
        if not indices and not isinstance(entries, sp.Tuple):
            return meaning
        is_table = isinstance(entries, sp.MatrixBase) and 1 not in entries.shape
        indices = indices if len(indices) == 2 and is_table else [*dict.fromkeys(indices)]
        is_list = isinstance(entries, sp.Tuple | sp.MatrixBase)
        sizes = (
            (entries.shape if is_table or len(indices) > 1 else [len(entries)]) if is_list else []
        )
        if not indices or len(indices) != len(sizes) or not {*indices} <= {*self.ranges}:
            raise IdmError(
                f"To sum over {spelt(name)}, give it a list, and give its index a range: that "
                "says which entry belongs to which value."
            )
        places = tuple(map(self._place, indices, sizes))
        return Meaning(entries[places[0] if len(places) == 1 else places])

    def _place(self, index: Name, size: int) -> int:
        """A list has an entry for each value of its index, or else one for each number from 0."""
        values, value = self.ranges[index], self._bound[index]
        if size == len(values):
            return values.index(value)
        if min(values) < 0 or max(values) >= size:
            raise IdmError(
                f"{spelt(index)} has {len(values)} values, but a list has {size} entries."
            )
        return int(value)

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
        self.depth += 1
        yield
        self.depth -= 1
        self._bound = outer


def name_of(latex: str) -> Name:
    if not (name := tuple(token.text for token in tokens(latex))):
        raise IdmError(f"{latex!r} is no name; a meaning's key is a piece of the formula.")
    return name


def spelt(name: Name) -> str:
    return written([Token(text) for text in name])


def _holds(key: Name, name: Name) -> bool:
    """Whether the key is more than the name, and has it without a further subscript."""
    starts = (k for k in range(len(key)) if key[k : k + len(name)] == name)
    return key != name and any(key[k + len(name) :][:1] != ("_",) for k in starts)


def usual_variables(count: int) -> Sequence[sp.Symbol]:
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
        raise IdmError(
            f"Two different symbols are called {twins.pop()}; use one of them. Take t, a, d, a0, "
            "tau, delta and y from idmbook.symbolic, since a formula always knows those."
        )
    return named
