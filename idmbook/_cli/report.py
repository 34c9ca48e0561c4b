"""Writing the outcomes as a table, CSV, JSON and a plot."""

import csv
import io
import json
import math
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from .._errors import IdmError, warn
from .._readers.cells import parse_number
from .._values.reading import Reading
from .advice import as_file_options, with_flags
from .outcomes import Outcome
from .streams import show

_PLOT_ENDINGS = (".png", ".pdf", ".svg")
_MOST_PLOTS = 50
_STATISTICS = ("loglik", "deviance", "aic", "bic", "df_resid", "edf")


def check_destinations(options: SimpleNamespace, inputs: list[Any]) -> None:
    """Refuse before the work what could not be written after it."""
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for name, path in (("--output", options.output), ("--plot", options.plot)):
        if path is None:
            continue
        target = path.resolve()
        if target in taken:
            raise IdmError(f"{name} would overwrite {path}, which this run uses; choose another.")
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise IdmError(f"{name} is {path}; it must be a file in a folder that exists.")
        taken.append(target)
    if options.plot and options.plot.suffix.lower() not in _PLOT_ENDINGS:
        raise IdmError(f"--plot is {options.plot}; it must end in {', '.join(_PLOT_ENDINGS)}.")
    if options.output and options.output.suffix.lower() in (".xlsx", ".xls"):
        raise IdmError(f"--output is {options.output}; use .csv, which spreadsheets open.")


def write(options: SimpleNamespace, outcomes: list[Outcome], notes: list[str]) -> None:
    ending = options.output.suffix.lower()[1:] if options.output else None
    match options.format or ending:
        case "csv":
            report = as_csv(outcomes)
        case "json":
            report = as_json(outcomes, partial(_content, options.level), notes)
        case _:
            report = as_screen(outcomes, partial(_paragraphs, options.level), "Not fitted")
            if options.output:  # On the screen, the warnings follow anyway.
                report += "".join(f"\nWarning: {note}\n" for note in notes)
    files = {options.output: report.encode()} if options.output else {}
    if options.plot:
        files[options.plot] = _plot(outcomes, options.plot.suffix[1:].lower(), options.level)
    _replace(files)
    if not options.output:
        show(report)


def restated(reading: Reading, restate: Callable[[str], str] = with_flags) -> Reading:
    return replace(reading, remarks=tuple(map(restate, reading.remarks)))


def _readings(outcome: Outcome) -> dict[str, Reading]:
    rates = {name: restated(own, as_file_options) for name, own in outcome.rate_readings.items()}
    return ({"prevalence": restated(outcome.reading)} if outcome.reading else {}) | rates


def _replace(files: dict[Path, bytes]) -> None:
    """Write every file beside its target first, so that a failure leaves the old ones whole."""
    try:
        with ExitStack() as stack:
            drafts = {}
            for path, content in files.items():
                target = path.resolve()
                folder = stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent))
                drafts[target] = Path(folder, target.name)
                drafts[target].write_bytes(content)
                if target.exists():
                    shutil.copymode(target, drafts[target])
            for path, draft in drafts.items():
                draft.replace(path)
    except OSError as error:
        raise IdmError(f"Cannot write {path}: {error.strerror}.") from None


def as_screen(
    outcomes: list[Outcome], paragraphs: Callable[[Outcome], list[str]], failure: str
) -> str:
    parts = []
    for outcome in outcomes:
        parts += [f"== {outcome.name} =="] if outcome.stratum else []
        parts += [f"{failure}: {outcome.error}"] if outcome.error else paragraphs(outcome)
    return "\n\n".join(parts) + "\n"


def _paragraphs(level: float, outcome: Outcome) -> list[str]:
    assert outcome.fit is not None
    per_thousand = dict.fromkeys(["estimate", "lower", "upper"], lambda x: f"{1000 * x:#.4g}")
    curve = pd.DataFrame(outcome.rows)
    return [
        *(
            f"{name.replace('_', ', ', 1).replace('_', '-').capitalize()}\n{own!r}"
            for name, own in _readings(outcome).items()
        ),
        outcome.fit._text(level),
        f"Incidence per 1,000 person-years, with {100 * level:g}% intervals\n"
        + curve.to_string(index=False, formatters=per_thousand, na_rep="-", col_space=9),
    ]


def labelled(labels: dict[str, str], row: dict[str, Any]) -> dict[str, Any]:
    """The row after its stratum's labels, whose columns make way for one such as "lower"."""
    return {f"stratum {name}" if name in row else name: own for name, own in labels.items()} | row


def as_csv(outcomes: list[Outcome]) -> str:
    rows = [labelled(outcome.stratum, _plain(row)) for outcome in outcomes for row in outcome.rows]
    names: list[Any] = [*max(rows, key=len)]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for cells in [names, *([row.get(name) for name in names] for row in rows)]:
        writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in cells])
    return buffer.getvalue()


def _as_text(label: str) -> str:
    """Keep a spreadsheet from running a label, also one that splits cells at semicolons."""
    if not math.isnan(parse_number(label)):
        return label
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])", r"\1'", label)


def _content(level: float, outcome: Outcome) -> dict[str, Any]:
    fit, readings = outcome.fit, {name: asdict(own) for name, own in _readings(outcome).items()}
    assert fit is not None
    return {
        "params": fit.params.to_dict(),
        "se": fit.se.to_dict(),
        "conf_int": fit.conf_int(level).to_dict("index"),
        "level": level,
        **{name: getattr(fit, name) for name in _STATISTICS},
        "smooths": fit.smooths.to_dict("index"),
        "assumptions": list(fit.assumptions),
        "converged": bool(fit.converged),
        "incidence": outcome.rows,
        "reading": readings.pop("prevalence", None),
        "rate_readings": readings,
    }


def as_json(
    outcomes: list[Outcome], content: Callable[[Outcome], dict[str, Any]], notes: list[str]
) -> str:
    results = [
        ({"stratum": outcome.stratum} if outcome.stratum else {})
        | ({"error": outcome.error} if outcome.error else content(outcome))
        | {"warnings": outcome.warnings}
        for outcome in outcomes
    ]
    document: dict[str, Any] = {"strata": results} if outcomes[0].stratum else results[0]
    document["warnings"] = notes
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """The value with None for NaN and infinity, which JSON and spreadsheets do not have."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plot(outcomes: list[Outcome], ending: str, level: float) -> bytes:
    from matplotlib.figure import Figure

    fits = [(outcome.name, outcome.fit) for outcome in outcomes if outcome.fit is not None]
    if len(fits) > _MOST_PLOTS:
        warn(f"The plot shows only the first {_MOST_PLOTS} strata.")
        fits = fits[:_MOST_PLOTS]
    figure = Figure((10, 3.4 * len(fits)), layout="constrained")
    for (name, fit), row in zip(
        fits, figure.subfigures(len(fits), squeeze=False).flat, strict=True
    ):
        fit.plot(title=name or None, level=level, figure=row)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending, dpi=120)
    return buffer.getvalue()
