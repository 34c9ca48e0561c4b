"""Turning people's files into validated tables."""

from .mortality import read_mortality
from .prevalence import read_prevalence

__all__ = ["read_mortality", "read_prevalence"]
