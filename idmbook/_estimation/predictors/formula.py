"""Reading a formula's text: its plain terms, its smooth terms, and the variables that it names."""

import ast
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from ..._errors import IdmError
from .smooths import TERMS
from .term import TIME_SCALES, Call

_QUOTED_NAME = re.compile(r"`([^`]*)`")
_MODULES = ("np", "contr")
# Contrasts that depend on the order of the levels, unless these are given, and comparisons of text.
_ORDERED = re.compile(r"^C\((?!.*levels=).*((?i:poly|helmert|diff)\b|\[\[)|[<>]=? *'|' *[<>]")
# How R's formulas, mgcv and lme4 write what is written otherwise here.
_FOREIGN = {
    r"\( *1 *\| *(\w+) *\)": r"Write re(\1) for the random effect.",
    r"\(.*\| *(\w+) *\)": r"There are no random slopes. Write re(\1) + s(age, by=\1).",
    r"\bs\((\w+), *bs *= *.re.\)": r"Write re(\1) for the random effect.",
    r"\b(ti|t2)\(|\bs\((age, *time|time, *age)": "Write s(age), or te(age, time) for both.",
    r"\b(bs|fx|m|sp) *=(?!=)": r"Write s(age) without \1=: smooths take only k= and by=.",
    r"\bfactor\((\w+)\)": r"Write C(\1) for a column of labels.",
    r"\bns\(": "Write 0 + cr(age, df=4) for a natural spline.",
    r"(^|[~+]) *\. *($|[+-])": "Name the columns; a dot does not stand for them.",
    r"offset\(([-\d. ]+)\)": r"Write offset(\1 + 0 * age), which has a value for each row.",
    r"^ *\w+ *~": "Give the right-hand side alone, without the ~.",
}


@dataclass(frozen=True)
class ParsedFormula:
    text: str
    plain: Any  # formulaic's terms, the offsets among them
    smooths: tuple[Call, ...]
    plain_variables: frozenset[str]
    estimated_variables: frozenset[str]  # those of all terms but the offsets
    # Columns of strata in the plain terms: those outside C(), those that stand alone, and those
    # with which a term calculates.
    unconfirmed: frozenset[str]
    bare: frozenset[str]
    calculated: frozenset[str]
    confirmed: frozenset[str]  # those inside C()
    ordered: frozenset[str]  # those of a term that depends on the order of their labels

    @property
    def variables(self) -> frozenset[str]:
        return self.plain_variables | self.estimated_variables

    @property
    def own_trend(self) -> set[str]:
        """The columns whose labels each have a trend in time of their own."""
        return {
            name for term in self._fixed_terms() if "time" in term for name in term
        } - TIME_SCALES

    @property
    def own_level(self) -> set[str]:
        """Those whose labels each have a free level or shape. A random effect is not free."""
        return {name for term in self._fixed_terms() for name in term} - TIME_SCALES

    def _fixed_terms(self) -> Iterator[set[str]]:
        for term in (term for term in self.plain if not is_offset(term)):
            yield {name for factor in term.factors for name in variables_of(factor)}
        for call in (call for call in self.smooths if call.name != "re"):
            yield {*call.variables, *filter(None, [call.by])}

    @property
    def strata(self) -> list[str]:
        return sorted(self.variables - TIME_SCALES)


@contextmanager
def explaining(text: str) -> Iterator[None]:
    """Restate what formulaic, Python and numpy say of a formula, with advice."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError, TypeError, ValueError, NameError, LookupError) as error:
        for pattern, advice in _FOREIGN.items():
            if found := re.search(pattern, text):
                message = f'The formula "{text}" is not understood. {found.expand(advice)}'
                raise IdmError(message) from error
        if isinstance(error, IdmError):
            raise
        cause = str(error).splitlines()[0]
        if re.search(r"xor|for \^", str(error)):
            raise IdmError(
                f'The formula "{text}" uses ^ inside a function, where it is no power. Write **, '
                "as in I(age**2)."
            ) from error
        raise IdmError(
            f'The formula "{text}" cannot be evaluated: {cause} A formula may use age, time, '
            'numbers and functions, as in "time + age + I(age**2)" or "s(age)".'
        ) from error


def parse(text: str) -> ParsedFormula:
    if not isinstance(text, str):
        raise IdmError(f'The formula is {text!r:.60}; it must be text such as "age".')
    with explaining(text):
        return _parse(text)


@lru_cache(maxsize=64)
def _parse(text: str) -> ParsedFormula:
    _refuse_arithmetic(DefaultFormulaParser().get_ast(text), text)
    terms = Formula(text)
    if not isinstance(terms, SimpleFormula):
        raise ValueError("give the right-hand side alone.")
    plain, smooths = [], []
    plain_variables: set[str] = set()
    estimated: set[str] = set()
    for term in terms:
        kind = _kind_of(term, text)
        variables = {name for factor in term.factors for name in variables_of(factor)}
        if kind != "offset":
            estimated |= variables
        if kind in TERMS:
            smooths.append(_smooth_call(kind, term.factors[0].expr))
        else:
            plain.append(term)
            plain_variables |= variables
    if not text.strip() or all(map(is_offset, plain)):
        raise IdmError(
            f'The formula "{text}" must have an intercept, or numeric terms in age and time.'
        )
    for call in smooths:
        own_levels = {other.variables[0] for other in smooths if other.name == "re"}
        if call.by is not None and call.by not in plain_variables | own_levels:
            raise IdmError(
                f'In the formula "{text}", by={call.by} gives each stratum its own shape but not '
                f"its own level. Add {call.by} as a term, or re({call.by})."
            )
    all_factors = [factor for term in plain for factor in term.factors]
    factors = [factor for factor in all_factors if not factor.expr.startswith("C(")]
    bare = [factor for factor in factors if factor.eval_method.value == "lookup"]
    # A term with quotation marks compares labels as text.
    calculating = [f for f in factors if f not in bare and not re.search("['\"]", f.expr)]
    return ParsedFormula(
        text=text,
        plain=SimpleFormula(plain),
        smooths=tuple(smooths),
        plain_variables=frozenset(plain_variables),
        estimated_variables=frozenset(estimated),
        unconfirmed=_columns_of(factors),
        bare=_columns_of(bare),
        calculated=_columns_of(calculating),
        confirmed=_columns_of([factor for factor in all_factors if factor not in factors]),
        ordered=_columns_of([factor for factor in all_factors if _ORDERED.search(factor.expr)]),
    )


def _columns_of(factors: list[Any]) -> frozenset[str]:
    return frozenset(name for factor in factors for name in variables_of(factor)) - TIME_SCALES


def is_offset(term: Any) -> bool:
    return bool(term.factors[0].expr.startswith("offset("))


def _kind_of(term: Any, text: str) -> str:
    called = [factor.expr.partition("(")[0] for factor in term.factors if "(" in factor.expr]
    kinds = [name for name in called if name in TERMS or name == "offset"]
    if kinds and len(term.factors) > 1:
        usage = TERMS[kinds[0]].usage if kinds[0] in TERMS else "the whole product inside offset()"
        raise IdmError(
            f'In the formula "{text}", {kinds[0]}() is multiplied by another term, but it must '
            f"stand alone. Write {usage}."
        )
    return kinds[0] if kinds else "plain"


@lru_cache(maxsize=256)
def _as_python(code: str) -> tuple[ast.expr, dict[str, str]]:
    """The syntax tree, and the columns for which names in backticks stand."""
    quoted = {f"_quoted_{k}": name for k, name in enumerate(_QUOTED_NAME.findall(code))}
    aliases = iter(quoted)
    return ast.parse(_QUOTED_NAME.sub(lambda _: next(aliases), code), mode="eval").body, quoted


def variables_of(factor: Any) -> set[str]:
    if factor.eval_method.value != "python":
        return {factor.expr} if factor.eval_method.value == "lookup" else set()
    tree, quoted = _as_python(factor.expr)
    nodes = list(ast.walk(tree))
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
    read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
    loop_variables = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return {quoted.get(name, name) for name in read - loop_variables if name not in _MODULES}


def _smooth_call(kind: str, code: str) -> Call:
    call, quoted = _as_python(code)
    refusal = IdmError(f"The term {code} is not understood. Write {TERMS[kind].usage}.")
    if not isinstance(call, ast.Call):
        raise refusal

    def column(node: ast.expr) -> str:
        if not isinstance(node, ast.Name):
            raise refusal
        return quoted.get(node.id, node.id)

    variables = tuple(map(column, call.args))
    options = {keyword.arg: keyword.value for keyword in call.keywords}
    by = column(options.pop("by")) if "by" in options else None
    sizes = _sizes(options.pop("k"), len(variables), code) if "k" in options else None
    written = Call(kind, variables, sizes, by)
    if options or not TERMS[kind].accepts(written):
        raise refusal
    return written


def _sizes(node: ast.expr, count: int, code: str) -> tuple[int, ...]:
    """From 10, (10, 5), [10, 5] or R's c(10, 5) to one size for each variable."""
    items = node.args if isinstance(node, ast.Call) else getattr(node, "elts", [node] * count)
    sizes = [item.value if isinstance(item, ast.Constant) else None for item in items]
    whole = tuple(size for size in sizes if isinstance(size, int) and size >= 2)
    if not len(whole) == len(sizes) == count:
        raise IdmError(f"In {code}, k must be a whole number from 2 up, or one for each variable.")
    return whole


def _refuse_arithmetic(node: Any, text: str, is_factor: bool = False) -> None:
    """Outside a function, +, -, * and ** combine terms, and quietly drop what is arithmetic."""
    if not isinstance(node, ASTNode):
        return
    symbol = node.operator.symbol
    for argument in node.args:
        _refuse_arithmetic(argument, text, is_factor or symbol not in "+-")
    if len(node.args) != 2 or symbol in "~|":
        return
    left, right = (set(map(str, argument.to_terms())) for argument in node.args)
    drops_intercept = right == {"1"} and not is_factor
    if (
        (symbol == "-" and not right <= left and not drops_intercept)
        or (symbol in ("*", ":") and (left & right) - {"1"})
        or (symbol in ("**", "^") and len(left - {"1"}) < 2)
    ):
        raise IdmError(
            f'In the formula "{text}" the sign {symbol} combines terms and does no arithmetic, so '
            "part of the formula would have no effect. Wrap arithmetic in I(), as in I(age**2), "
            "I((age - 40)**2) or I(time - 2009):age."
        )
