"""Turning people's files into validated tables."""

from ._mortality import read_mortality
from ._prevalence import read_prevalence

__all__ = ["read_mortality", "read_prevalence"]
