"""Finding the table in a text file, a workbook or a DataFrame."""

import codecs
import csv
import io
import os
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from .._errors import IdmError
from .cells import fold, listing, quoted, text
from .margins import below_header
from .names import Vocabulary
from .table import Table

Source = str | os.PathLike[str] | pd.DataFrame

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
_HEADER_ROWS = 100
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "utf_16_le", "utf_16_be"]


def open_table(
    source: Source, vocabulary: Vocabulary, sheet: str | None, encoding: str | None
) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, vocabulary)
    if not isinstance(source, str | os.PathLike):
        raise IdmError(
            f"Give a path, or a DataFrame with a column of ages, not a {type(source).__name__}."
        )
    path = Path(source).expanduser()
    try:
        size = path.stat().st_size
        _limit(size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            content = file.read(-1 if size else MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise IdmError(f"Cannot read {path}: {error.strerror}.") from None
    _limit(len(content), MAX_BYTES, "bytes")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        try:
            return _from_workbook(content, vocabulary, sheet)
        except (CalamineError, zipfile.BadZipFile) as error:
            raise IdmError(
                f"Cannot open {path} as a workbook ({error}). Unpack it if it is an archive; "
                "otherwise save it again as xlsx or CSV, without a password."
            ) from None
    if sheet is not None:
        raise IdmError(f"{path} is a text file and has no sheets; leave out sheet=.")
    decoded, guess = _decode(content, encoding)
    table = _from_text(decoded, vocabulary)
    table.guessed_encoding = guess
    return table


def _limit(size: int, most: int, what: str) -> None:
    if size > most:
        raise IdmError(
            f"The table has {size:,} {what}; the limit is {most:,}. Keep only the columns that "
            "you need, or count people and cases by age first."
        )


def _decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or ("utf-32" if content[2:4] == b"\0\0" else "utf-16")
    try:
        return content.decode(encoding or "utf-8"), None
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise IdmError(
                f"Cannot read the text as {encoding} ({error}); see encoding=."
            ) from None
    # A table has too few letters for a sure guess, so the commonest code page wins a doubt.
    matches = charset_normalizer.from_bytes(content, cp_isolation=_CODE_PAGES)
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    guess = "cp1252" if western or not matches else matches[0].encoding
    return content.decode(guess, errors="replace"), guess


def _find_header(rows: list[list[Any]], vocabulary: Vocabulary) -> tuple[float, int, list[str]]:
    """Score, position and names of the row that names an age and most other known columns."""
    best: tuple[float, int, list[str]] = (0, 0, [])
    for position, row in enumerate(rows[:_HEADER_ROWS]):
        names = [text(cell) for cell in row]
        if best[0] and sum(name[:1].isdigit() for name in names) > 1:
            break  # The data have begun; a later header must not hide them.
        # In a header of two rows, "Age" often stands in the upper one alone.
        for column, above in enumerate(rows[position - 1][: len(row)] if position else []):
            if any(names) and not names[column] and "age" in vocabulary.roles(above):
                names[column] = text(above)
        roles = [vocabulary.roles(name) for name in names]
        has_age = any({"age", "age_start"} & set(own) for own in roles)
        known, filled = sum(map(bool, roles)), sum(map(bool, names))
        if has_age and filled > 1 and (score := known + known / (filled + 1)) > best[0]:
            best = (score, position, names)
    return best


def _no_header(rows: list[list[Any]]) -> IdmError:
    filled = [cells for row in rows if (cells := [quoted(cell) for cell in row if text(cell)])]
    if not filled:
        return IdmError("The file is empty.")
    return IdmError(
        f"No header with a column of ages was found in the first {_HEADER_ROWS} rows. One has "
        f'{listing(max(filled, key=len))}. Name the column with columns={{"age": NAME}}. Files '
        "must be delimited text or workbooks."
    )


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each ends."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    return rows, ends


def _holds_names(row: list[str], vocabulary: Vocabulary) -> bool:
    """Whether a separator has split the row into names, of which one at least is known."""
    names = [cell for cell in row if text(cell)]
    return len(names) > 1 and not text(row[0])[:1].isdigit() and any(map(vocabulary.roles, names))


def _from_text(content: str, vocabulary: Vocabulary) -> Table:
    content = content.replace("\0", "").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    lines = content.count("\n")
    _limit(lines - 1, MAX_ROWS, "rows")
    head = content[:1_000_000].split("\n")[: _HEADER_ROWS + 1]
    splits = {mark: _split(head, mark) for mark in ",;\t|"}
    headers = {mark: _find_header(rows, vocabulary) for mark, (rows, _) in splits.items()}
    separator = max(headers, key=lambda mark: headers[mark][0])
    (score, position, names), (rows, ends) = headers[separator], splits[separator]
    if not score:
        # Spaces come only in need, since they would split a title or a name into column names.
        separator, (rows, ends) = " ", _split([" ".join(line.split()) for line in head], " ")
        score, position, names = _find_header(rows, vocabulary)
        others = [own for own, _ in splits.values()]
        delimited = any(_holds_names(row, vocabulary) for own in others for row in own[position:])
        if not score or delimited or re.search(r"[,;|]\S", " ".join(names)):
            raise _no_header(max(others, key=lambda own: sum(map(len, own))))
    _limit(lines * len(names), MAX_CELLS, "cells")
    # One column more than the header has catches rows that spill over.
    columns = range(len(names) + 1)
    body = "".join(content.split("\n", ends[position])[ends[position] :])
    try:
        cells = pd.read_csv(
            io.BytesIO(f"{separator.join(map(str, columns))}\n{body}".encode()),
            sep=r"\s+" if separator == " " else separator,
            usecols=columns,
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        opened = re.search(r"inside string starting at row (\d+)", str(error))
        cause = (
            f"a quote in row {position + 1 + int(opened[1])} is never closed" if opened else error
        )
        raise IdmError(f"Cannot read the table: {cause}.") from None
    return below_header([*names, ""], cells, rows[:position], vocabulary, separator)


def _from_workbook(content: bytes, vocabulary: Vocabulary, sheet: str | None) -> Table:
    if content.startswith(b"PK"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        _limit(sum(member.file_size for member in members), MAX_BYTES, "bytes when unpacked")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    chosen = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
    if not chosen:
        names = listing([quoted(name) for name in book.sheet_names])
        raise IdmError(f"There is no sheet {quoted(sheet)}. The sheets are {names}.")
    headers, first_rows = {}, []
    for name in chosen:
        page = book.get_sheet_by_name(name)
        _limit((page.total_height + 1) * (page.total_width + 1), MAX_CELLS, "cells")
        rows: list[list[Any]] = page.to_python(skip_empty_area=False, nrows=_HEADER_ROWS)
        first_rows += rows
        if (header := _find_header(rows, vocabulary))[0]:
            headers[name], found = header, page
    if not headers:
        raise _no_header(first_rows)
    if len(headers) > 1:
        names = listing([quoted(name) for name in headers])
        raise IdmError(f"Several sheets hold a table: {names}. Choose one with sheet=.")
    [(_, position, columns)] = headers.values()
    rows = found.to_python(skip_empty_area=False)
    cells = pd.DataFrame(rows[position + 1 :], columns=range(len(columns)), dtype=object)
    return below_header(columns, cells, rows[:position], vocabulary, None)


def _from_frame(frame: pd.DataFrame, vocabulary: Vocabulary) -> Table:
    _limit(len(frame), MAX_ROWS, "rows")
    labels = np.asarray(frame.index.to_flat_index())
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    names = [text(" ".join(map(text, c)) if isinstance(c, tuple) else c) for c in frame.columns]
    cells = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    return Table(names, cells, labels, vocabulary, row_word="index")
