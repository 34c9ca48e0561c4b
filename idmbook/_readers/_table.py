"""A table as the user wrote it: its columns by role, and its rows by their own numbers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, takewhile
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Array, Mask
from .._errors import IdmError
from ._ages import looks_like_date, parse_age
from ._cells import each, fold, listing, parse_number, parse_status, quoted, text
from ._names import TOTAL, Vocabulary, sex_of


@dataclass
class Table:
    """Raw cells under their names. The index of `cells` points into `row_labels`."""

    names: list[str]
    cells: pd.DataFrame
    row_labels: NDArray[Any]
    vocabulary: Vocabulary
    row_word: str = "row"
    separator: str | None = None
    title: str = ""
    guessed_encoding: str | None = None
    columns: dict[str, int] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def below_header(
        cls,
        names: list[str],
        cells: pd.DataFrame,
        above: list[list[Any]],
        vocabulary: Vocabulary,
        separator: str | None,
    ) -> Self:
        cells = cells.set_axis(range(len(names)), axis=1)
        rows = np.arange(len(cells)) + len(above) + 2
        title = " ".join(text(cell) for row in above for cell in row)
        table = cls(names, cells, rows, vocabulary, separator=separator, title=title)
        table._stack(above[-1] if above else [])
        return table

    def _stack(self, headings: list[Any]) -> None:
        """Put tables that stand side by side under headings, often the sexes, below each other."""
        names = self.names
        repeated = next((n for n in names if names.count(n) > 1 and self.vocabulary.roles(n)), None)
        starts = [column for column, name in enumerate(names) if name == repeated]
        spans = list(pairwise([*starts, len(names)]))
        labels = [" ".join(map(text, headings[a:b])).strip() for a, b in spans]
        if not starts or not all(labels) or len(set(labels)) < len(labels):
            return
        common = [
            n for n in names[slice(*spans[0])] if n and all(n in names[a:b] for a, b in spans)
        ]
        self.names = names[: starts[0]] + common
        blocks = []
        for label, span in zip(labels, spans, strict=True):
            columns = [*range(starts[0]), *(names.index(name, *span) for name in common)]
            block = self.cells[columns].set_axis(range(len(columns)), axis=1)
            block = block[~_blank(block)].copy()
            block[len(columns)] = sex_of(label) if sex_of(label) != fold(label) else label
            blocks.append(block)
        stacked = pd.concat(blocks).sort_index(kind="stable")
        self.names.append("sex" if "female" in map(sex_of, labels) else "group")
        self.cells, self.row_labels = stacked.reset_index(drop=True), self.row_labels[stacked.index]
        self.separator = "," if self.separator == "," else None

    # Columns

    def column(self, name: str) -> int:
        """The column of this name, in this letter case if there is a choice."""
        for same in (text, fold):
            found = [column for column, own in enumerate(self.names) if same(own) == same(name)]
            if len(found) == 1:
                return found[0]
        problem = "Several columns are" if found else "No column is"
        raise IdmError(f"{problem} called {quoted(name)}. {self.column_list()}")

    def column_list(self) -> str:
        return f"The columns are {listing([quoted(name) for name in self.names if name], 30)}."

    def candidates(self, role: str) -> list[int]:
        given = self.vocabulary.given
        if role in given:
            return [self.column(name)] if (name := given[role]) else []
        taken = [self.column(name) for name in given.values() if name]
        usual = Vocabulary(self.vocabulary.usual, {})
        return [c for c, n in enumerate(self.names) if role in usual.roles(n) and c not in taken]

    def layouts(self, *layouts: tuple[str, ...]) -> list[tuple[str, ...]]:
        """The sets of roles that the columns can fill, using every name given for these roles."""
        named = {role for roles in layouts for role in roles if self.vocabulary.given.get(role)}
        return [own for own in layouts if named <= set(own) and all(map(self.candidates, own))]

    def assign(self, *roles: str) -> None:
        """Settle the column of each role that the table has."""
        for role in roles:
            found = self.candidates(role)
            if len(found) > 1:
                raise IdmError(
                    f"Several columns could hold {role}: {self.quote_names(found)}. "
                    f'Choose one with columns={{"{role}": NAME}}.'
                )
            if found and found[0] in self.columns.values():
                raise IdmError(f"The column {self.quote_names(found)} was given two roles.")
            self.columns.update(dict.fromkeys([role], found[0]) if found else {})

    def quote_names(self, columns: Iterable[int]) -> str:
        return listing([quoted(self.names[column]) for column in columns])

    # Rows

    def take(self, rows: NDArray[Any]) -> Self:
        values = {role: column[rows] for role, column in self.values.items()}
        return replace(self, cells=self.cells.iloc[rows], values=values)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_labels[self.cells.index[row]]}"

    def cell(self, role: str, row: int) -> str:
        return quoted(self.cells.iat[row, self.columns[role]])

    def age_label(self, row: int) -> str:
        return f"{self.cell('age', row)} ({self.place(row)})"

    def refuse(self, wrong: Mask, message: str) -> None:
        """Refuse the first wrong row. The message may quote its cells, as in `{cases}`."""
        if wrong.any():
            row = int(wrong.argmax())
            details = message.format_map({role: self.cell(role, row) for role in self.columns})
            raise IdmError(f"In {self.place(row)}, {details}")

    def with_ages(self, *value_roles: str) -> Self:
        """The rows of data with their ages parsed, without blank rows, totals and footnotes."""
        found = self.layouts(("age",), ("age_start", "age_end")) or self.layouts(("age_start",))
        if len(found) != 1:
            problem = "Ages are given in two ways." if found else "No column of ages was found."
            raise IdmError(f'{problem} {self.column_list()} Choose with columns={{"age": NAME}}.')
        self.assign(*found[0], *value_roles, "time")
        if "age_start" in self.columns:
            self.columns["age"] = self.columns["age_start"]
        table = self.take(~_blank(self.cells))
        labels = table.cells[self.columns["age"]]
        if "age_end" in self.columns:
            ends = each(table.cells[self.columns["age_end"]], _upper_end, object)
            labels = pd.Series(each(labels, text, object) + ends, dtype=object)
        table.values["age"] = each(labels, parse_age).reshape(-1, 3)
        table = table._without_margins(value_roles)
        if table.cells.empty:
            raise IdmError("The table has no rows of data below its header.")
        no_age = np.isnan(table.values["age"][:, 0])
        dates = each(table.cells.loc[no_age, self.columns["age"]], looks_like_date, bool)
        table.take(no_age).refuse(
            dates,
            "the age is {age}: a spreadsheet seems to have turned age groups into dates. Enter "
            'them again as text, such as "1 to 4".',
        )
        if table.separator and not table.names[-1]:
            last = len(table.names) - 1
            ragged = ~_blank(table.cells[[last]])
            if table.separator == " ":
                ragged |= _blank(table.cells[[last - 1]])
            table.refuse(
                ragged,
                "the cells do not line up with the header. Give every column a name, and quote "
                "numbers and labels that contain the separator.",
            )
        return table

    def _without_margins(self, value_roles: tuple[str, ...]) -> Self:
        no_age = np.isnan(self.values["age"][:, 0])
        age_cells = self.cells[self.columns["age"]]
        totals = np.zeros_like(no_age)
        for column in self.cells:
            rows = no_age if column == age_cells.name else no_age & _blank(age_cells.to_frame())
            totals[rows] |= each(self.cells[column][rows], is_total, bool)

        def numbers(row: int) -> list[bool]:
            cells = (self.cells.iat[row, self.columns[role]] for role in value_roles)
            return [not all(map(math.isnan, (parse_status(c), parse_number(c)))) for c in cells]

        def is_text(row: int) -> bool:
            return bool(totals[row] or (no_age[row] and not all(numbers(row))))

        units = list(takewhile(is_text, range(len(no_age))))
        footnotes = list(takewhile(is_text, reversed(range(len(units), len(no_age)))))
        doubtful = [row for row in units + footnotes[::-1] if row in units[:5] or any(numbers(row))]
        for rows, reason in (
            (np.flatnonzero(totals), "a total"),
            (np.array([row for row in doubtful if not totals[row]]), "text around the table"),
        ):
            if len(rows):
                shown = [f"{self.place(row)} ({self._content(row)})" for row in rows[:3]]
                self.notes.append(f"Left out as {reason}: {listing(shown, total=len(rows))}.")
        totals[units + footnotes] = True
        return self.take(~totals)

    def _content(self, row: int) -> str:
        return quoted(" | ".join(filter(None, map(text, self.cells.iloc[row]))))

    def labelled(self, column: int, drop_missing: bool | None) -> Self:
        """The rows, each of which must have a label in this column."""
        self.columns[role := f"label {column}"] = column
        self.values[role] = np.where(_blank(self.cells[[column]]), np.nan, 0)
        return self.complete([role], drop_missing, "Fill in labels that merged cells left empty")

    def where(
        self,
        conditions: Mapping[str, Any] | None,
        drop_missing: bool | None = None,
        same: Callable[[Any], str] = fold,
    ) -> Self:
        if not isinstance(conditions, Mapping | None):
            raise IdmError(f"where= is {conditions!r}; it must map columns to values.")
        table = self
        for name, value in (conditions or {}).items():
            table = table.labelled(column := table.column(name), drop_missing)
            wanted = value if pd.api.types.is_list_like(value) else [value]
            labels = pd.Series(each(table.cells[column], same, object))
            for label in wanted:
                if not (labels == same(label)).any():
                    raise IdmError(
                        f"No row has {quoted(label)} in the column {quoted(name)}, which holds "
                        f"{listing([quoted(own) for own in table.cells[column].unique()])}."
                    )
            table = table.take(labels.isin([same(label) for label in wanted]).to_numpy())
        return table

    # Values

    def read_numbers(
        self,
        roles: Iterable[str],
        decimal: str | None,
        plausible: Callable[[Array], Any],
        suffix: str = "",
    ) -> None:
        """Parse columns, with the decimal mark that their cells, or else `plausible`, allow."""
        if decimal not in (None, ".", ","):
            raise IdmError(f'decimal= is {decimal!r}; it must be "." or ",".')
        roles = list(roles)
        columns = [self.cells[self.columns[role]] for role in roles]
        point, comma = (
            np.array([each(c, partial(parse_number, decimal=mark, suffix=suffix)) for c in columns])
            for mark in ".,"
        )

        def example(cells: Mask) -> str:
            column, row = np.argwhere(cells)[0]
            return f"{self.cell(roles[column], row)} in {self.place(row)}"

        only_point, only_comma = (
            np.isnan(comma) > np.isnan(point),
            np.isnan(point) > np.isnan(comma),
        )
        differ = np.abs(point - comma) > 0
        if decimal:
            use_comma = decimal == ","
        elif only_point.any() and only_comma.any():
            raise IdmError(
                f"The numbers {example(only_point)} and {example(only_comma)} use different "
                "decimal marks. Write them in one way."
            )
        elif only_point.any() or only_comma.any() or self.separator == "," or not differ.any():
            use_comma = bool(only_comma.any())
        elif (use_comma := bool(plausible(comma))) == bool(plausible(point)):
            raise IdmError(
                f"The mark in {example(differ)} could be a decimal mark or separate thousands. "
                'Say which mark is decimal, with decimal="." or decimal=",".'
            )
        self.values.update(zip(roles, comma if use_comma else point, strict=True))

    def missing(self, roles: Iterable[str]) -> tuple[Mask, str]:
        """The rows in which a role has no value, and a list of those cells."""
        roles = list(roles)
        gaps = np.isnan([self.values[r][:, 0] if r == "age" else self.values[r] for r in roles])
        shown = [
            f"{self.place(row)} has {self._written(roles[role], row)} "
            f"under {quoted(self.names[self.columns[roles[role]]])}"
            for row, role in np.argwhere(gaps.T)[:5]
        ]
        return np.asarray(gaps.any(axis=0)), listing(shown, total=int(gaps.sum()))

    def _written(self, role: str, row: int) -> str:
        if role == "age" and "age_end" in self.columns:
            return f"{self.cell(role, row)} to {self.cell('age_end', row)}"
        return self.cell(role, row).replace('""', "nothing")

    def complete(
        self, roles: Iterable[str], drop: bool | None = None, advice: str = "Correct them"
    ) -> Self:
        """The rows that have all these values. `drop` is None where the user has no such option."""
        rows, cells = self.missing(roles)
        if not rows.any():
            return self
        if not drop or rows.all():
            offer = drop is not None and not rows.all()
            option = ", or leave such rows out with drop_missing=True" * offer
            raise IdmError(f"Cells are missing or unreadable: {cells}. {advice}{option}.")
        self.notes.append(f"Left out rows with missing or unreadable cells: {cells}.")
        return self.take(~rows)


def is_total(cell: Any) -> bool:
    return bool(TOTAL.fullmatch(fold(cell).rstrip(":")))


def _upper_end(cell: Any) -> str:
    return "+" if fold(cell) in ("", "+", "inf", "na") else f"-{text(cell)}"


def _blank(cells: pd.DataFrame) -> Mask:
    """The rows that hold nothing."""
    blank = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        blank[blank] = each(column[blank], _is_blank, bool)
    return blank


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else not text(cell)
