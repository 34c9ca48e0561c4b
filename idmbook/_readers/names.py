"""The usual names of columns, and the labels of totals and of the sexes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import IdmError
from .cells import fold, text

# Patterns for a name in lower case, without spaces and punctuation.
_AGE = "(age|ages|alter|edad|âge)"
_GROUP = "group|grp|gp|band|class|cat|category|range|interval|gruppen?|klassen?"
_COUNT = "(n|num|number|numberof|noof|total)?"
SHORT_UNITS = {
    "months": "months?|mths?|mos?|monaten?",
    "weeks": "weeks?|wks?|wochen",
    "days": "days?|tagen?",
}
AGE_GROUP = re.compile(rf"{_AGE}s?({_GROUP})(?!mid).*")
ANY_COUNT = re.compile("count|freq|frequency|anzahl")
_COMMON = {
    "age": rf"a|{_AGE}s?({_GROUP}|name|groupname|mid|midpoint|x)?"
    rf"((in)?(years?|yrs?|y|jahren?|{'|'.join(SHORT_UNITS.values())}))?",
    "age_start": r"age(group)?(start|min|from|lower|low|lo)|(start|min|from|lower)age",
    "age_end": r"age(group)?(end|max|to|upper|high|hi)|(end|max|to|upper)age",
    "time": r"(survey|calendar)?(time|year|period|date)|yearid|years|jahr|año|année",
}
_LIMIT = r"(95)?(ci|ui|cl)?(95)?(%s)(95)?(ci|ui|cl|limit|bound)?(95)?"
PREVALENCE = _COMMON | {
    "n": r"n|(n|num|number|total)?(tot|total|tested|examined|sampled?|participants|persons|people)"
    rf"|samplesize|pop|population|denominator|(prev)?denom|untersuchte|{ANY_COUNT.pattern}",
    "cases": rf"x|{_COUNT}((prevalent)?cases?|pos|(sero)?positives?|diseased|infected|events)"
    r"|numerator|prevnum|fälle|faelle|erkrankte|casos|cas",
    "non_cases": rf"{_COUNT}(noncases?|neg|(sero)?negatives?|healthy|(non|not|un)(diseased"
    r"|infected)|susceptibles?)|gesunde",
    "status": r"(disease|sero)?status|case|disease|diseased|(sero)?positive|infected|outcome"
    r"|result",
    "estimate": r"((sero)?prev(alence)?|prävalenz|estimate|val|value|proportion|percent(age)?|p)"
    r"(pct|percent|rate|per\d+)?",
    "lower": _LIMIT % "lower|low|lo|lci|lcl" + "|conflow",
    "upper": _LIMIT % "upper|high|hi|uci|ucl" + "|confhigh",
    "se": r"se|stderr(or)?|standarderror",
}
MORTALITY = _COMMON | {
    "age": _COMMON["age"] + "|x",
    "sex": r"sex|sexname|gender|geschlecht",
    "rate": r"n?mx|((central)?death|mortality|remission)?rate(per\d+)?|mortality|hazard|remission"
    r"|(mortality|rate|hazard)?ratio",
    "probability": r"n?qx|(death)?probability(ofdying|ofdeath)?|sterbewahrscheinlichkeit",
    "survivors": r"lx|survivors|survival|überlebende",
    "deaths": r"deaths",
    "exposure": r"exposures?|personyears|pop|population",
}
STRATUM = re.compile(
    r"(sex|gender|geschlecht|region|area|country|state|location|site|cent(re|er)|group|stratum"
    r"|race|ethnicity|cause|measure|metric)(name)?"
)
IDENTIFIER = re.compile(r"(person|subject|patient|participant|sample|record|p)?id|seqn|index|row")
WEIGHT = re.compile(r"(survey|sample|sampling|p)?(weights?|wt|wgt)|wt(mec|int)\w*")
TOTAL = re.compile(
    r"((grand|sub) ?)?totals?\b.*|all( ages| persons)?|overall|sum|summe|(ins)?gesamt|zusammen"
    r"|both( sexes)?|persons|age.standardi[sz]ed"
)
_SEXES = {
    "female": r"^[fw]$|\b(females?|wom[ae]n|frauen|weiblich)\b",
    "male": r"^m$|\b(males?|m[ae]n|männer|männlich)\b",
    "total": r"\b(total|both|all|persons|insgesamt)\b",
}


def key(name: Any) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def sex_of(label: Any) -> str:
    """One spelling for each sex, also within a heading; any other label stays itself."""
    found = [sex for sex, pattern in _SEXES.items() if re.search(pattern, fold(label))]
    return found[0] if len(found) == 1 else fold(label)


@dataclass(frozen=True)
class Vocabulary:
    """The usual column names for each role, and the names that the user gave."""

    usual: Mapping[str, str]
    given: Mapping[str, str | None]

    def __post_init__(self) -> None:
        if not isinstance(self.given, Mapping) or not set(self.given) <= set(self.usual):
            raise IdmError(
                f"columns= is {self.given!r}; it must give the file's name for any of these roles: "
                f"{', '.join(self.usual)}."
            )

    def roles(self, name: Any) -> list[str]:
        """The roles that a column of this name could have."""
        if not text(name):
            return []
        given = [role for role, own in self.given.items() if own and fold(own) == fold(name)]
        return given or [r for r, pattern in self.usual.items() if re.fullmatch(pattern, key(name))]
