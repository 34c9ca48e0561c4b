"""The cells of text files and workbooks."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd

from ..._errors import IdmError
from ..cells import quoted
from .files import BLOCK, MAX_BYTES, MAX_SHEET_CELLS, limit
from .header import HEADER_ROWS, HEADING_ROWS, Rows
from .quotes import may_have_stray_quotes, refuse_stray_quotes

_PART_CELLS = 500_000
_FIRST_ROWS = HEADER_ROWS + HEADING_ROWS
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "utf_16_le", "utf_16_be"]
_EUROSTAT = re.compile(r"\w+(,\w+)+\\\w+\t")  # unit,sex,age,geo\time


@dataclass(frozen=True)
class Page:
    """A sheet, or a text cut at one separator."""

    rows: Rows  # the first ones
    # The rows in parts, given how many to skip, the table's width and the columns to read.
    below: Callable[[int, int, list[int]], Iterable[pd.DataFrame]]
    length: int = 0  # about how many rows there are; 0 if they are all in memory anyway
    separator: str | None = None
    sheet: str | None = None


def guess_encoding(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text's encoding, and whether it had to be guessed."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or ("utf-32" if content[2:4] == b"\0\0" else "utf-16")
    start = 0
    try:
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        for start in range(0, len(content), BLOCK):
            decoder.decode(content[start : start + BLOCK], start + BLOCK >= len(content))
        return encoding or "utf-8", False
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise IdmError(
                f"Cannot read the text as {encoding} ({error}); see encoding=."
            ) from None
    import charset_normalizer

    # A table has too few letters for a sure guess, so the commonest code page wins a doubt.
    matches = charset_normalizer.from_bytes(
        content[start : start + BLOCK], cp_isolation=_CODE_PAGES
    )
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    return "cp1252" if western or not matches else matches[0].encoding, True


class _Text(io.TextIOBase):
    """A text in plain lines, decoded as they are needed."""

    def __init__(self, content: bytes, encoding: str, skip: int = 0) -> None:
        self.file = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
        self.eurostat = bool(_EUROSTAT.match(self.file.read(1000).lstrip("\ufeff")))
        self.file.seek(0)
        self.first = ""
        for _ in range(skip):
            self.line()

    def plain(self, lines: str) -> str:
        lines = lines.replace("\0", "").replace("\ufeff", "")
        if self.eurostat:  # Its codes share the first cell, and flags follow its values.
            return re.sub(r"\\\w+| [a-z]*(?=[\t\n]|$)", "", lines).replace(",", "\t")
        return lines

    def read(self, size: int | None = -1) -> str:
        first, self.first = self.first, ""
        return first + self.plain(self.file.read(size) + self.line())

    def line(self) -> str:
        line = self.file.readline(BLOCK + 1)
        limit(len(line), BLOCK, "characters in one line")
        return line

    def lines(self) -> Iterator[str]:
        while block := self.read(BLOCK):
            yield from io.StringIO(block)


def _spaced(lines: Iterable[str], separator: str) -> Iterable[str]:
    """Where spaces separate the cells, several count as one."""
    return (" ".join(line.split()) + "\n" for line in lines) if separator == " " else lines


def text_pages(content: bytes, encoding: str) -> list[Page]:
    """The text as each separator would cut it. Spaces come last."""
    text = _Text(content, encoding)
    lines = list(islice(io.StringIO(text.read(BLOCK)), _FIRST_ROWS))

    def parts(
        separator: str, ends: list[int], skip: int, width: int, columns: list[int]
    ) -> Iterator[pd.DataFrame]:
        if b'"' in content and may_have_stray_quotes(_Text(content, encoding).lines(), separator):
            # The header comes too, since it shows how many cells a row has.
            header = max(skip - 1, 0)
            rest = _Text(content, encoding, ends[header]).lines()
            refuse_stray_quotes(_spaced(rest, separator), separator, header + 1)
        body = _Text(content, encoding, ends[skip])
        body.first = separator.join(map(str, range(width))) + "\n"
        try:
            yield from pd.read_csv(
                cast(IO[str], body),
                sep=r"\s+" if separator == " " else separator,
                usecols=columns,
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=max(_PART_CELLS // width, 1),
            )
        except pd.errors.ParserError as error:
            opened = re.search(r"inside string starting at row (\d+)", str(error))
            cause = f"a quote in row {skip + int(opened[1])} is never closed" if opened else error
            raise IdmError(f"Cannot read the table: {cause}.") from None

    pages, length = [], max(content.count(b"\n"), content.count(b"\r"))
    for separator in ",;\t| ":
        reader = csv.reader(_spaced(lines, separator), delimiter=separator, skipinitialspace=True)
        rows, ends = [], [0]  # A quoted cell may span lines.
        with suppress(csv.Error):
            for row in reader:
                rows.append(row)
                ends.append(reader.line_num)
        pages.append(Page(rows, partial(parts, separator, ends), length, separator))
    return pages


class Workbook:
    def __init__(self, content: bytes, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            try:
                self._book = CalamineWorkbook.from_filelike(io.BytesIO(_repacked(content)))
            except CalamineError:  # Its reader of zip files is stricter than Excel's and Python's.
                self._book = CalamineWorkbook.from_filelike(io.BytesIO(_repacked(content, True)))
        except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
            raise IdmError(
                f"Cannot open {path} as a workbook ({error}). Unpack it if it is an archive; "
                "otherwise save it again as xlsx or CSV, without a password."
            ) from None
        self.sheets = self._book.sheet_names

    def page(self, name: str) -> Page:
        def below(skip: int, width: int, _: list[int]) -> list[pd.DataFrame]:
            return [pd.DataFrame(self._rows(name)[skip:], columns=range(width), dtype=object)]

        return Page(self._rows(name, _FIRST_ROWS), below, sheet=name)

    def _rows(self, name: str, most: int | None = None) -> list[list[Any]]:
        from python_calamine import CalamineError

        try:
            sheet = self._book.get_sheet_by_name(name)
            if (sheet.total_height + 1) * (sheet.total_width + 1) <= MAX_SHEET_CELLS:
                return sheet.to_python(skip_empty_area=False, nrows=most)
        except CalamineError as error:
            if "limit" not in str(error):
                raise IdmError(
                    f"Cannot read the sheet {quoted(name)} ({error}). Save it again, or as CSV."
                ) from None
        raise IdmError(
            f"The sheet {quoted(name)} spans more than {MAX_SHEET_CELLS:,} cells. If a stray cell "
            "lies far from the table, delete it (Ctrl+End leads there); otherwise save the sheet "
            "as CSV, or choose another with sheet=."
        )


def _repacked(content: bytes, always: bool = False) -> bytes:
    """An xlsx file in which cells such as #REF! are text, since calamine reads them as empty."""
    if not content.startswith(b"PK"):
        return content
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    limit(sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes when unpacked")
    sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if not always and not any(b' t="e"' in sheet for sheet in sheets):
        return content
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in archive.namelist():
            target.writestr(name, re.sub(rb' t="e"(?=[^<>]*>)', b' t="str"', archive.read(name)))
    return copy.getvalue()
