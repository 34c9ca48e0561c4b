"""Surveys with a row for each person. As a script it measures one fit, by any version."""

import json
import resource
import sys
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import idmbook as idm

PERSONS = 20_000


def _survey(age: Any, time: Any, random: np.random.Generator) -> pd.DataFrame:
    """With equal mortality and an incidence of exp(-7 + 0.04 age + 0.02 (time - 2010))."""
    level = np.exp(-7 + 0.02 * (time - age - 2010))
    hazard = level * (np.exp(0.06 * age) - np.exp(0.06 * 20)) / 0.06
    return pd.DataFrame({"age": age, "n": 1, "cases": random.binomial(1, -np.expm1(-hazard))})


def exact_dates() -> idm.Fit:
    """Everybody has an age and a date of their own, and so a birth cohort."""
    random = np.random.default_rng(1)
    age, time = random.uniform(20, 80, PERSONS), random.uniform(2000, 2015, PERSONS)
    survey = _survey(age, time, random).assign(time=time)
    return idm.fit_incidence(survey, "s(age) + time", start_age=20)


def _two_steps(time: Any, age: Any, duration: Any) -> Any:
    return np.where(duration < 2, 0.05, np.where(duration < 10, 0.01, 0.03))


def duration_steps() -> idm.Fit:
    """Ages are whole years, and the excess mortality steps at two durations."""
    random = np.random.default_rng(1)
    survey = _survey(random.integers(21, 80, PERSONS).astype(float), 2010.0, random)
    mortality = idm.Mortality(excess=_two_steps)
    return idm.fit_incidence(survey, "s(age)", mortality=mortality, start_age=20)


if __name__ == "__main__":
    started = process_time()
    fit = {"exact_dates": exact_dates, "duration_steps": duration_steps}[sys.argv[1]]()
    seconds, peak = process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    answer = {"params": fit.params.tolist(), "se": fit.se.tolist()}
    print(json.dumps({"seconds": seconds, "megabytes": megabytes, **answer}))
