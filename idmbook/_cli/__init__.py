"""The command line's options. Nothing heavy is imported here, so that --help answers at once."""

import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, cast, get_args

import typer

from .._readers.options import OF_PREVALENCE, Options
from .advice import ONLY_MORTALITY, flag
from .streams import discard, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Route(StrEnum):
    incidence = "incidence"
    prevalence = "prevalence"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Content(StrEnum):
    prevalence = "prevalence"
    mortality = "mortality"


Text = str | None
Number = float | None
Command = Callable[..., None]


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar)


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def _with_flags_of(options: list[str]) -> Callable[[Command], Command]:
    """Give a command a flag for each of these readers' options, in place of its `**reading`."""
    flags = {}
    for own in (own for own in fields(Options) if own.name in options):
        python_type, (text, metavar, written_as) = get_args(own.type)
        # Only a switch with three states needs a second flag that turns it off.
        names = [] if python_type == bool | None else [flag(own.name)]
        option = typer.Option(*names, help=text, metavar=metavar)
        flags[own.name] = inspect.Parameter(
            own.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if written_as else own.default,
            annotation=Annotated[written_as or python_type, option],
        )

    def decorate(command: Any) -> Command:
        *others, _ = inspect.signature(command).parameters.values()
        command.__signature__ = inspect.Signature([*others, *flags.values()])
        return cast(Command, command)

    return decorate


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"idmbook {version('idmbook')}")
        raise typer.Exit


@app.callback()
def idmbook(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Incidence from prevalence in the illness-death model."""


# fmt: off
@app.command(
    no_args_is_help=True,
    epilog="A RATE is per person-year: a number, or FILE,key=value,... Give two of the healthy, "
    "diseased, general and ratio options, or excess or cause-specific alone; with none, the "
    "diseased die like everybody else."
    "\n\nA rate's file takes sheet, year, sex, unit, extend (nearest or trend), exact_ages, "
    "drop_missing, header_row, decimal and encoding; column names, as in rate=NAME or "
    "survivors=NAME; and COLUMN=VALUE filters. "
    "For a column of strata, {COLUMN} stands for the stratum's label."
    "\n\nExample: idmbook fit survey.xlsx --by sex --start-age 20 --mortality-ratio 2 "
    "--mortality-general 'life.csv,year=2018,sex={sex}' --plot fit.png"
    "\n\nExit status: 0 done, 1 some strata failed, 2 nothing done.",
)
@_with_flags_of(OF_PREVALENCE)
def fit(
    file: Annotated[Path, typer.Argument(
        metavar="FILE", help="Prevalence by age: text, a workbook, Stata, SAS, SPSS, Parquet.")],
    formula: Annotated[str, _option(
        "Such as age, log(age), 'time + s(age)' or 's(age) + sex + re(area)'. Columns that it "
        "names mark strata of one fit. It is run as Python code: use only one that you trust.",
        "FORMULA")] = "age",
    route: Annotated[Route, _option(
        "Model log incidence, or model logit prevalence and plug it in.")] = Route.incidence,
    start_age: Annotated[Number, _option(
        "Age at which prevalence is known; 0 if not given. Incidence route only.", "AGE")] = None,
    start_prevalence: Annotated[Number, _option(
        "The proportion diseased at the start age; 0 if not given.", "P")] = None,
    average: Annotated[bool, _switch(
        "--average", "Average over each age group instead of using its midpoint.")] = False,
    overdispersion: Annotated[bool, _switch(
        "--overdispersion", "Widen the intervals for scatter beyond the binomial.")] = False,
    mortality_healthy: Annotated[Text, _option("Of those without the disease.", "RATE")] = None,
    mortality_diseased: Annotated[Text, _option("Of those with the disease.", "RATE")] = None,
    mortality_general: Annotated[Text, _option("Of the whole population.", "RATE")] = None,
    mortality_ratio: Annotated[Text, _option("Diseased divided by healthy.", "RATE")] = None,
    mortality_excess: Annotated[Text, _option("Diseased minus healthy.", "RATE")] = None,
    mortality_cause_specific: Annotated[Text, _option(
        "From the disease, in the whole population.", "RATE")] = None,
    remission: Annotated[str, _option("Recovery of the diseased.", "RATE")] = "0",
    sensitivity: Annotated[float, _option("Share of the diseased who test positive.", "P")] = 1,
    specificity: Annotated[float, _option("Share of the healthy who test negative.", "P")] = 1,
    ages: Annotated[Text, _option(
        "Ages to report, as 30,45,60 or 20:80:5; by default those of the data.", "AGES")] = None,
    time: Annotated[Text, _option(
        "Times to report, written likewise; by default those of the data, if incidence depends "
        "on time. For a file without times, the time of the survey.", "TIMES")] = None,
    level: Annotated[float, _option("Confidence level.", "P")] = 0.95,
    format: Annotated[Format | None, _option(
        "By default a table, or what the ending of --output says.")] = None,
    output: Annotated[Path | None, _option("Write here instead of to the screen.", "FILE")] = None,
    plot: Annotated[Path | None, _option("Draw the fit, as PNG, PDF or SVG.", "FILE")] = None,
    jobs: Annotated[int, _option("Strata to fit at once; -1 uses every core.", "N")] = 1,
    scheduler: Annotated[Text, _option("Fit strata on this Dask cluster.", "ADDRESS")] = None,
    **reading: Any,
) -> None:
    """Estimate incidence, with confidence intervals, from a file of prevalence."""
    options = SimpleNamespace(**locals())
    from .fitting import run

    raise typer.Exit(run(options))


@app.command(
    no_args_is_help=True,
    epilog="The roles in a life table are age, age_start, age_end, time, sex, rate, probability, "
    "survival, survivors, years_lived, deaths and exposure. Its FILE may also be written as for "
    "idmbook fit, with key=value after commas."
    "\n\nExample: idmbook read life.xlsx --year 2018 --sex female",
)
@_with_flags_of(OF_PREVALENCE + ONLY_MORTALITY)
def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Prevalence, or a life table.")],
    kind: Annotated[Content | None, _option("By default, the first that the table can be.")] = None,
    format: Annotated[Format, _option("CSV has the table alone.")] = Format.table,
    **reading: Any,
) -> None:
    """Show how a file is read, and the table that is understood, without fitting."""
    options = SimpleNamespace(**locals())
    from .reading import run

    raise typer.Exit(run(options))
# fmt: on


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, prog_name="idmbook")
    except OSError as error:  # from --help or --version; the commands tell their own failures
        discard(sys.stdout)
        tell(f"Error: Cannot write to standard output: {error.strerror}.")
        sys.exit(2)
