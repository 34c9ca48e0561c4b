"""Putting blocks of columns below each other, so that their headings become labels of rows."""

import re
from bisect import bisect
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from ..age_labels import is_age
from ..cells import each, fold, listing, quoted, text, without_remark
from ..names import (
    SCALE,
    SEX_WORD,
    THOUSANDS,
    YEARS,
    is_label,
    is_sex,
    is_total,
    kind_of_label,
    sex_of,
)
from ..record import Record
from ..table import Table
from .files import MAX_SHEET_CELLS, limit
from .header import Rows

Labels = dict[str, str]  # a column's "year", "sex" or "group"
_YEAR_IN_NAME = re.compile(rf"(?<!\d){YEARS.pattern}(?![\d.,])")


def may_be_stacked(name: str) -> bool:
    return bool(_YEAR_IN_NAME.search(name) or SEX_WORD.search(name))


def stacked(table: Table, above: Rows, record: Record) -> Table:
    """Blocks of columns for each year, sex or other group, put below each other."""
    names, vocabulary = list(table.names), table.vocabulary
    age_role = _age_role(table)
    given = [name for role, name in vocabulary.named.items() if role != age_role]
    ages = [c for c, name in enumerate(names) if age_role in vocabulary.roles(name, c)]
    one_of_several = len(ages) == 1 and names[ages[0]] and names.count(names[ages[0]]) > 1
    if one_of_several or any(table.find(n) and fold(n) not in map(fold, names) for n in given):
        return table  # A column's number refers to the file as it is.
    uses = Counter(names)
    repeated = [c for c, name in enumerate(names) if name and uses[name] > 1 and c not in ages]
    plain = [n for n in names if fold(n) in map(fold, given) or not _names_a_sex(n)]
    known = {role for name in plain for role in vocabulary.roles(name)}
    readable = any(set(layout) <= known for layout in vocabulary.layouts)
    if not ages or (readable and not any(vocabulary.roles(names[c]) for c in repeated)):
        _note_headings(table, above, record)
        return table
    labels = _from_headings(table, repeated, above) or _continued(table, repeated, ages)
    if not readable or all(is_label(names[c]) for c in repeated):
        _from_names(table, names, labels)
    blocks: dict[tuple[tuple[str, str], ...], dict[str, int]] = {}
    for column, own in labels.items():
        block = blocks.setdefault(tuple(own.items()), {})
        if block.setdefault(names[column], column) != column:
            return table  # The labels do not tell the columns apart.
    if len(blocks) < 2:
        return table
    inner = list(dict.fromkeys(name for block in blocks.values() for name in block))
    age = names[ages[0]] or "age"
    shared = [c for c in range(min(labels)) if names[c] and c not in ages and c in table.cells]
    outer = list(dict.fromkeys(name for own in labels.values() for name in own))
    rows = _narrowed(table, shared)
    limit(len(rows) * len(blocks), MAX_SHEET_CELLS // 4, "rows when its blocks are stacked")
    parts = []
    for heading, block in blocks.items():
        own_ages = max((c for c in ages if c < max(block.values())), default=ages[0])
        part = rows.reindex(columns=[own_ages, *shared, *(block.get(name, -1) for name in inner)])
        part = part.set_axis(range(part.shape[1]), axis=1).astype(object)
        part = part[~replace(table, cells=part).blank(*range(part.shape[1]))]
        for name in outer:
            part[part.shape[1]] = dict(heading).get(name, "")
        parts.append(part)
    cells = pd.concat(parts).sort_index(kind="stable")
    lost = [n for c, n in enumerate(names) if n and c not in {*ages, *shared, *labels}]
    record.note(columns_left_out=tuple(lost))
    record.remark(f"Columns for each {' and '.join(outer)} were put below each other.")
    return replace(
        table,
        names=[age, *(names[c] for c in shared), *inner, *outer],
        cells=cells.reset_index(drop=True),
        row_labels=table.row_labels[cells.index],
        vocabulary=replace(vocabulary, given={**vocabulary.given, age_role: age}),
    )


def _age_role(table: Table) -> str:
    named = table.vocabulary.named.keys() & {"age", "age_start", "age_end"}
    return "age_start" if named == {"age_start"} else "age"


def _note_headings(table: Table, above: Rows, record: Record) -> None:
    """Blocks whose names differ are not stacked, and a usual name may belong to either sex."""
    for row in above[-2:]:
        headings = [text(cell) for cell in row if _names_a_sex(text(cell))]
        if len(set(map(sex_of, headings))) > 1 and not set(table.vocabulary.given) - {
            "age",
            "age_start",
        }:
            record.warn(
                f"The headings {listing([quoted(own) for own in headings])} were not used. Check "
                "that the columns are those of the right sex; naming them in columns= confirms it."
            )


def _narrowed(table: Table, shared: list[int]) -> pd.DataFrame:
    """Without rows that where= will surely reject, since stacking multiplies them."""
    cells = table.cells
    for name, value in table.options.conditions.items():
        if len(found := table.find(name)) == 1 and found[0] in shared and isinstance(value, str):
            labels = each(cells[found[0]], fold, object)
            if (labels == fold(value)).any():
                cells = cells[(labels == fold(value)) | (labels == "")]
    return cells


def _from_headings(table: Table, repeated: list[int], above: Rows) -> dict[int, Labels]:
    """The labels that headings give to each column whose name is repeated."""
    names = [table.names[column] for column in repeated]
    # The name that recurs most often marks the blocks, since another may be spelt in two ways.
    marker = max(names, key=names.count, default="")
    marks = [column for column in repeated if table.names[column] == marker]
    starts = [column - (marks[0] - repeated[0]) for column in marks]
    spans = list(pairwise([*starts, len(table.names)]))
    blocks = [[c for c in repeated if start <= c < end] for start, end in spans]
    levels: dict[str, list[str]] = {}
    for row in reversed(above if repeated else []):
        cells = [
            "" if _age_role(table) in table.vocabulary.roles(cell) else text(cell) for cell in row
        ]
        cells += [""] * len(table.names)
        # A merged cell's text is in its first column; failing that, a heading is centred.
        spread = [next(filter(None, cells[c::-1]), "") for c in range(len(cells))]
        merged = [spread[b[0]] if len({spread[c] for c in b}) == 1 else "" for b in blocks]
        centred = [" ".join(cells[start:end]).strip() for start, end in spans]
        for headings in (merged, centred):
            kinds = set(map(kind_of_label, headings))
            if kinds == {"sex", "group"} and all(map(is_total, filter(is_sex, headings))):
                kinds = {"group"}  # North, South, Total
            if all(headings) and len(set(headings)) > 1 and len(kinds) == 1:
                kind, tidy = kinds.pop(), [_tidy(heading) for heading in headings]
                if len(set(tidy)) < len(set(headings)):  # "Men 2019" beside "Men 2020"
                    kind, tidy = "group", headings
                levels.setdefault(kind, tidy)
                break
    others = [level for kind, level in levels.items() if kind != "group"]
    if len(set(zip(*others, strict=True))) == len(blocks):
        levels.pop("group", None)  # Text that explains the columns.
    return {
        column: {kind: level[k] for kind, level in levels.items()}
        for k, block in enumerate(blocks if levels else [])
        for column in block
    }


def _continued(table: Table, repeated: list[int], ages: list[int]) -> dict[int, Labels]:
    """Blocks that share no age are one table, folded to fit the page."""
    held = [{fold(cell) for cell in table.cells[c] if is_age(cell)} for c in ages[: len(repeated)]]
    if len(held) < 2 or len(set().union(*held)) < sum(map(len, held)):
        return {}
    return {column: {"range of ages": str(bisect(ages, column))} for column in repeated}


def _names_a_sex(name: str) -> bool:
    return sex_of(name) in ("female", "male") and len(name) > 1


def _tidy(heading: str) -> str:
    return sex_of(heading) if is_sex(heading) and sex_of(heading) != fold(heading) else heading


def _without_remark_on_year(name: str, table: Table) -> str:
    """2020 (provisional) is a year. 2020 (%) says more, and so does 2020 (se) beside 2020."""
    says_more = SCALE.search(fold(name)) or THOUSANDS.search(fold(name))
    return name if says_more or without_remark(name) in table.names else without_remark(name)


def _from_names(table: Table, names: list[str], labels: dict[int, Labels]) -> None:
    """Move years and sexes from the names to the labels: "2019", "deaths.female", "n2019"."""
    words = {c: match[0] for c, name in enumerate(names) if (match := SEX_WORD.search(name))}
    if not {"female", "male"} & set(map(sex_of, words.values())):
        words = {}
    for column, written in enumerate(names):
        year = _YEAR_IN_NAME.search(written)
        name = written if column in words else _without_remark_on_year(written, table)
        if column in words:
            own, word = {"sex": _tidy(words[column])}, words[column]
        elif year and (year[0] == name or table.vocabulary.roles(name.replace(year[0], ""))):
            own, word = {"year": year[0]}, year[0]
        else:
            continue
        rest = re.sub(r"^[\s_.,:-]+|[\s_.,:-]+$|\(\)", "", name.replace(word, "", 1))
        labels[column] = labels.get(column, {}) | own
        # With "Cases" over "Men" and "Women", the heading is the name.
        if not rest and table.vocabulary.roles(labels[column].get("group", "")):
            rest = labels[column].pop("group")
        names[column] = rest.strip() or "value"
