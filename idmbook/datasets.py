"""The tables of the papers."""

from pathlib import Path

import pandas as pd

from ._tables import PrevalenceData, StateData

__all__ = [
    "coal_miners",
    "coal_miners_life_tables",
    "diabetes_women",
    "published",
    "three_state_study",
    "three_state_visits",
]


def _path(name: str) -> Path:
    package = Path(__file__).parent
    # A wheel carries the folder inside the package; in a checkout it lies beside it.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return folder / f"{name}.csv"


def _grouped(name: str) -> PrevalenceData:
    rows = pd.read_csv(_path(name))
    width = rows["age_end"] - rows["age_start"]
    midpoint = rows["age_start"] + width / 2
    return PrevalenceData(midpoint, rows["n"], rows["cases"], time=rows.get("time"), width=width)


def coal_miners() -> PrevalenceData:
    """Breathlessness in British coal miners aged 20 to 64 (Voß et al. 2025, Table 1).

    Examples
    --------
    >>> int(idm.datasets.coal_miners().n.sum())
    18282
    """
    return _grouped("coal_miners")


def coal_miners_life_tables() -> pd.DataFrame:
    """Survivors by age, in the general population and the breathless (Voß et al. 2025, Table 2).

    Examples
    --------
    >>> list(idm.datasets.coal_miners_life_tables())
    ['age', 'general', 'diseased']
    """
    return pd.read_csv(_path("coal_miners_life_tables"))


def diabetes_women() -> PrevalenceData:
    """Type 2 diabetes in insured German women, 2009 and 2010 (Voß et al. 2025, Table 3).

    The authors added 2% noise to the counts and divided them by 100.

    Examples
    --------
    >>> np.unique(idm.datasets.diabetes_women().time)
    array([2009., 2010.])
    """
    return _grouped("diabetes_women")


def three_state_study() -> StateData:
    """A simulated cohort of 600, half of whom are seen every ten years (Brinks, Table 1).

    Examples
    --------
    >>> int(idm.datasets.three_state_study().n.sum())
    3251
    """
    return StateData(**pd.read_csv(_path("three_state_study")))


def three_state_visits() -> pd.DataFrame:
    """How many subjects of the three-state study made how many visits (Brinks, Table 2).

    Examples
    --------
    >>> int(idm.datasets.three_state_visits()["subjects"].sum())
    600
    """
    return pd.read_csv(_path("three_state_visits"))


def published() -> pd.DataFrame:
    """The results that the papers print, by key, for comparison with recomputed ones.

    The columns are source, quantity, value, and printed (the value as text, with its digits).

    Examples
    --------
    >>> float(idm.datasets.published().value["table4.slope"])
    0.0756
    """
    rows = pd.read_csv(_path("published"), index_col="key", dtype=str)
    return rows.assign(printed=rows["value"], value=rows["value"].astype(float))
