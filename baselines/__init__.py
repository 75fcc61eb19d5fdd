"""binsep's methods and all that they are compared with, behind one call."""

from baselines.problem import Problem
from baselines.registry import METHODS, find, separate

__all__ = ["METHODS", "Problem", "find", "separate"]
