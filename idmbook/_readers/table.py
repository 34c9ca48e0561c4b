"""A table as the user wrote it: cells under names, and rows by their own numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import IdmError
from .._values.arrays import Mask
from .cells import fold, listing, option, quoted, text
from .names import Layout, Vocabulary, key
from .options import Columns, Options


class OtherKindOfTable(IdmError):
    """The columns that the reader needs were not found."""


@dataclass(frozen=True, eq=False)
class Table:
    names: Sequence[str]
    # The index points into `row_labels`, and the columns into `names`. Of a large file, some
    # columns are not read.
    cells: pd.DataFrame
    row_labels: NDArray[Any]
    vocabulary: Vocabulary
    options: Options
    row_word: str = "row"
    title: str = ""
    separator: str | None = None
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column and code

    @property
    def at_hand(self) -> list[int]:
        return list(map(int, self.cells.columns))

    def find(self, name: str | int) -> list[int]:
        """The columns of this name, in this letter case if there is a choice, or in this place."""
        for same in (text, fold):
            wanted = same(name)
            if found := [column for column, own in enumerate(self.names) if same(own) == wanted]:
                return found
        places = range(len(self.names))
        return [c for c in places if str(name) in (str(c + 1), self.heading(c))]

    def column(self, name: str | int) -> int:
        found = self.find(name)
        if len(found) > 1:
            places = listing([column + 1 for column in found])
            raise IdmError(f"The columns {places} are called {quoted(name)}; give one's number.")
        if not found:
            raise OtherKindOfTable(f"No column is called {quoted(name)}. {self.column_list()}")
        return found[0]

    def called(self, pattern: str | re.Pattern[str] = ".*") -> list[int]:
        """The columns at hand that have a name, or such a name."""
        return [column for column in self.at_hand if self.is_called(column, pattern)]

    def is_called(self, column: int, pattern: str | re.Pattern[str]) -> bool:
        return bool(self.names[column] and re.fullmatch(pattern, key(self.names[column])))

    def candidates(self, role: str) -> list[int]:
        """The column that the user named for a role, or else those whose names fit it best."""
        given = self.vocabulary.given
        if role in given:
            return [] if (name := given[role]) is None else [self.column(name)]
        taken = [c for name in self.vocabulary.named.values() for c in self.find(name)]
        fits = [0 if c in taken else self.vocabulary.fit(role, n) for c, n in enumerate(self.names)]
        best = max(fits, default=0)
        return [column for column, fit in enumerate(fits) if 0 < fit == best]

    def layouts(self, *layouts: Layout) -> list[Layout]:
        """The sets of roles that the columns can fill, using the names given for these roles."""
        layouts = layouts or self.vocabulary.layouts
        named = {role for roles in layouts for role in roles if role in self.vocabulary.named}
        filled = [own for own in layouts if all(map(self.candidates, own))]
        with_all = [own for own in filled if named <= set(own)]
        return with_all or [own for own in filled if set(own) <= named]

    def as_labels(self, column: int, wanted: Any) -> list[str]:
        """One value or several as the cells hold them, where a code may have a label."""
        labels = self.labels.get(self.names[column], {})
        values = map(text, wanted if pd.api.types.is_list_like(wanted) else [wanted])
        return [own if own in labels.values() else labels.get(fold(own), own) for own in values]

    def with_given(self, given: Columns) -> Self:
        """The table as if the user had named these columns."""
        return replace(self, vocabulary=replace(self.vocabulary, given=given))

    def take(self, rows: NDArray[Any]) -> Self:
        return replace(self, cells=self.cells.iloc[rows])

    def blank(self, *columns: int) -> Mask:
        """The rows that hold nothing in these columns."""
        rows = np.ones(len(self.cells), dtype=bool)
        for column in (self.cells[own] for own in columns if rows.any()):
            if column.dtype.kind != "O":
                rows &= column.isna().to_numpy()
                continue
            unsure = rows & ~column.isin([""]).to_numpy()
            left = column[unsure].tolist()
            rows[unsure] = [not (c.strip() if isinstance(c, str) else text(c)) for c in left]
        return rows

    # How messages speak of the table.

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_labels[self.cells.index[row]]}"

    def heading(self, column: int) -> str:
        name, place = self.names[column], f"column {column + 1}"
        return place if not name else name if self.names.count(name) == 1 else f"{name} ({place})"

    def quote(self, columns: Iterable[int]) -> str:
        return listing([quoted(self.heading(column)) for column in columns])

    def column_list(self) -> str:
        return f"The columns are {listing([quoted(name) for name in self.names if name], 30)}."

    def other_kind(self, advice: str) -> OtherKindOfTable:
        return OtherKindOfTable(f"{advice} {self.column_list()} {self.vocabulary.last_resort}")

    def naming(self, **columns: int) -> str:
        """The argument that gives these columns these roles."""
        marks = {
            role: self.names[c] if self.heading(c) == self.names[c] else c + 1
            for role, c in columns.items()
        }
        return option("columns", **marks)
