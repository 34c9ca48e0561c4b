"""The files of Stata, SAS and SPSS, which pyreadstat reads, and Parquet files."""

import codecs
import io
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..._errors import IdmError
from ..cells import each, from_single, text
from ..table import Table
from . import files
from .calendars import as_times
from .pages import Search
from .value_labels import Variable

_FIRST_BYTES = {
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "sav": rb"\$FL[23]",
    "parquet": rb"PAR1",
    "R": rb"(RD[XA]\d\n)?X\n\x00\x00",
}
# A transport file does not state its length, but it is made of whole records.
_BYTES_PER_CELL, _RECORD = 8, 80
_WESTERN = "cp1252"  # Older files state no encoding, and most come from Windows.


def program_of(content: bytes) -> str | None:
    return next((name for name, start in _FIRST_BYTES.items() if re.match(start, content)), None)


def read(program: str, content: bytes, search: Search) -> Table:
    if program == "R":
        raise IdmError("Only R reads this file. Save the table with write.csv().")
    if program == "xport" and len(content) % _RECORD:
        raise IdmError("The SAS transport file was cut short, so rows are lost. Copy it again.")
    try:
        if program == "parquet":
            return search.in_frame(pd.read_parquet(io.BytesIO(content)))
        return _with_readstat(program, content, search)
    except IdmError:
        raise
    except ImportError:
        raise IdmError("Parquet files need one more package: pip install pyarrow") from None
    except Exception as error:  # Each reader has its own errors for a damaged file.
        cause = str(error).strip().partition("\n")[0]
        raise IdmError(
            f"Cannot read the file as one of Stata, SAS, SPSS or Parquet ({cause}). Give "
            "encoding= if it has an unusual one, or save it as CSV."
        ) from None


def _with_readstat(program: str, content: bytes, search: Search) -> Table:
    import pyreadstat

    if search.options.encoding:
        return _table(program, content, search, search.options.encoding)
    try:
        return _table(program, content, search, None)
    except (UnicodeError, pyreadstat.ReadstatError):
        search.record.remark(f"The text was read as {_WESTERN}; encoding= changes that.")
        return _table(program, content, search, _WESTERN)


def _table(program: str, content: bytes, search: Search, encoding: str | None) -> Table:
    import pyreadstat

    def call(**arguments: Any) -> Any:
        # pyreadstat names encodings as iconv does. Latin-1 hands the bytes over to Python instead.
        arguments |= {"encoding": encoding and "ISO-8859-1", "disable_datetime_conversion": True}
        arguments |= {} if program == "xport" else {"user_missing": True}
        return getattr(pyreadstat, f"read_{program}")(io.BytesIO(content), **arguments)

    errors = "strict" if search.options.encoding else "backslashreplace"
    decode = partial(_decoded, encoding, errors)
    about = call(metadataonly=True)[1]
    names = [text(decode(name)) for name in about.column_names]
    labels: dict[str, dict[str, str]] = {}

    def columns(wanted: list[int]) -> list[pd.DataFrame]:
        chosen = [about.column_names[column] for column in wanted]
        frame, found = call(usecols=chosen, row_limit=files.MAX_ROWS + 1)
        for column, stored in zip(wanted, chosen, strict=True):
            name, form = names[column], about.original_variable_types[stored] or ""
            roles = search.vocabulary.roles(name, column)
            variable = Variable(name, roles, *_codes(frame[stored], found, stored, decode))
            valid = variable.cells.mask(variable.cells.isin(variable.missing))
            is_text = about.readstat_variable_types[stored] == "string"
            if not is_text and (times := as_times(valid, program, form)):
                frame[stored], labels[name] = times
            elif variable.labels or variable.missing:
                frame[stored], labels[name] = variable.decoded(search)
            else:
                frame[stored] = variable.cells
        return [frame[chosen]]

    length = about.number_rows or len(content) // _BYTES_PER_CELL // len(names)
    return replace(search.gather(names, columns, length, 1), labels=labels)


def _decoded(encoding: str | None, errors: str, cell: Any) -> Any:
    if not encoding or not isinstance(cell, str):
        return cell
    # A text may have been cut off in the middle of a letter.
    return codecs.getincrementaldecoder(encoding)(errors).decode(cell.encode("latin-1"))


def _codes(
    cells: "pd.Series[Any]", about: Any, name: str, decode: Callable[[Any], Any]
) -> "tuple[pd.Series[Any], dict[Any, str], list[Any]]":
    """A variable's cells, its labels and its missing codes, as its program shows them."""
    kind = about.readstat_variable_types[name]

    def shown(code: Any) -> Any:
        if kind == "string":
            return decode(code)
        if isinstance(code, str):
            return f".{code}"  # the missing values .a to .z of Stata and SAS
        return from_single(code) if kind == "float" else code

    ranges = about.missing_ranges.get(name, [])
    held = cells.dropna().unique() if ranges else []
    missing = [code for code in held if any(own["lo"] <= code <= own["hi"] for own in ranges)]
    missing += about.missing_user_values.get(name, [])
    labels = {shown(c): decode(own) for c, own in about.variable_value_labels.get(name, {}).items()}
    if kind in ("string", "float") or missing:
        cells = pd.Series(each(cells, shown, object), dtype=object).infer_objects()
    return cells, labels, list(map(shown, missing))
