"""Conformance checks for plug-ins. Each raises AssertionError, with the fault in words."""

from semiinf.testing.oracles import check_oracle
from semiinf.testing.plugins import check_relaxation, check_rule

__all__ = ["check_oracle", "check_relaxation", "check_rule"]
