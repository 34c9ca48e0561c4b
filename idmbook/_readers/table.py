"""A table as the user wrote it: its columns by role, and its rows by their own numbers."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arrays import Array, Mask
from .._errors import IdmError
from .cells import each, fold, listing, quoted, text
from .names import Vocabulary, key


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
    age_unit: str = "years"
    layout: tuple[str, ...] = ()  # the roles of the columns of numbers
    columns: dict[str, int] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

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

    def name(self, role: str) -> str:
        return self.names[self.columns[role]]

    def guessed(self, role: str) -> bool:
        """Whether a column has this role by its name alone, without the user's word."""
        return role in self.columns and role not in self.vocabulary.given

    def unused(self, pattern: str | re.Pattern[str] = ".*") -> list[int]:
        """The named columns that have no role, or those of them with such a name."""
        free = [c for c, name in enumerate(self.names) if name and c not in self.columns.values()]
        return [column for column in free if re.fullmatch(pattern, key(self.names[column]))]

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
        """Settle the column of each role that the table has. Copies of a column leave no doubt."""
        for role in roles:
            found = self.candidates(role)
            if not all(self.cells[other].equals(self.cells[found[0]]) for other in found[1:]):
                raise IdmError(
                    f"Several columns could hold {role}: {self.quote_names(found)}. "
                    f'Choose one with columns={{"{role}": NAME}}.'
                )
            if found and found[0] in self.columns.values():
                raise IdmError(
                    f"The column {self.quote_names(found)} was given two roles. "
                    f'Choose another with columns={{"{role}": NAME}}.'
                )
            if found:
                self.columns[role] = found[0]

    def quote_names(self, columns: Iterable[int]) -> str:
        return listing([quoted(self.names[column]) for column in columns])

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

    def refuse_negative(self, roles: Iterable[str]) -> None:
        for role in roles:
            self.refuse(self.values[role] < 0, f"{role} is {{{role}}}; it cannot be negative.")

    def labelled(self, column: int, drop_missing: bool | None) -> Self:
        """The rows, each of which must have a label in this column."""
        gaps = np.where(blank(self.cells[[column]]), np.nan, 0)
        labels = replace(self, columns={"label": column}, values={"label": gaps})
        labels.complete(["label"], drop_missing, "Fill in labels that merged cells left empty")
        return self.take(gaps == 0)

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

    def missing(self, roles: Iterable[str]) -> tuple[Mask, str]:
        """The rows in which a role has no value, and a list of those cells."""
        roles = list(roles)
        gaps = np.isnan([self.values[r][:, 0] if r == "age" else self.values[r] for r in roles])
        shown = [
            f"{self.place(row)} has {self._written(roles[k], row)} "
            f"under {quoted(self.name(roles[k]))}"
            for row, k in np.argwhere(gaps.T)[:5]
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


def blank(cells: pd.DataFrame) -> Mask:
    """The rows that hold nothing."""
    rows = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        if column.dtype.kind != "O":
            rows &= column.isna().to_numpy()
        left = column[rows].tolist()
        rows[rows] = [not (cell.strip() if isinstance(cell, str) else text(cell)) for cell in left]
    return rows
