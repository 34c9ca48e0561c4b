"""What became of each stratum, and the messages and exit status that follow from it."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._errors import IdmError, IdmWarning
from .._readers.prevalence import stratum_name
from .._values.reading import Reading
from .advice import with_flags
from .streams import tell

if TYPE_CHECKING:
    from .._estimation import Fit

Restate = Callable[[str], str]


@dataclass
class Outcome:
    """What became of one stratum."""

    stratum: dict[str, str]
    fit: "Fit | None" = None
    rows: list[dict[Any, Any]] = field(default_factory=list)  # of incidence, or of the table read
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    reading: Reading | None = None
    rate_readings: dict[str, Reading] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return stratum_name(self.stratum)

    @property
    def prefix(self) -> str:
        return f"[{self.name}] " if self.stratum else ""


Task = Callable[[], Outcome]


def one_line(message: object) -> str:
    return " ".join(str(message).split())


@contextmanager
def recording(
    outcome: Outcome, restate: Restate = with_flags, restate_error: Restate = with_flags
) -> Iterator[None]:
    """Keep a refusal and any warnings in the outcome."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IdmWarning)
        for category in (DeprecationWarning, ResourceWarning):  # They say nothing of a result.
            warnings.simplefilter("ignore", category)
        try:
            yield
        except IdmError as error:
            outcome.error = restate_error(str(error))
        except MemoryError:
            outcome.error = "The memory ran out. Use part of the data, or a smaller formula."
        except Exception as error:  # A traceback would end with status 1, and lose other strata.
            outcome.error = f"Unexpected {type(error).__name__}: {one_line(error)}"
    outcome.warnings += [
        restate(str(own.message))
        if own.category is IdmWarning
        else f"{own.category.__name__} from a library: {one_line(own.message)}"
        for own in caught
    ]


def carry_out(
    work: Callable[[list[str]], list[Outcome]],
    write: Callable[[list[Outcome], list[str]], None],
    restate: Restate = with_flags,
) -> int:
    """Do a command's work, write what succeeded, print the messages, and give the exit status.

    `work` adds to a list the warnings that concern all strata.
    """
    whole, outcomes = Outcome({}), []
    with recording(whole, restate, restate):
        outcomes = work(whole.warnings)
    errors = [f"{outcome.prefix}{outcome.error}" for outcome in outcomes if outcome.error]
    if len(errors) < len(outcomes):
        for outcome in outcomes:
            outcome.warnings = list(dict.fromkeys(outcome.warnings))
            whole.warnings += [outcome.prefix + note for note in outcome.warnings]
        with recording(whole, restate, restate):
            write(outcomes, whole.warnings)
    elif len({outcome.error for outcome in outcomes}) == 1:
        whole.error = outcomes[0].error
    elif outcomes:
        whole.error = "\n".join(["Every stratum failed.", *errors])
    if whole.error:
        tell(f"Error: {whole.error}")
        return 2
    for label, messages in (("Warning", whole.warnings), ("Error", errors)):
        for message in dict.fromkeys(messages):
            tell(f"{label}: {message}")
    return 1 if errors else 0
