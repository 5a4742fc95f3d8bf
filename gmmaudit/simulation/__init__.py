"""Simulated panels, and one runner for Monte Carlo studies of estimators and audits."""

from gmmaudit.simulation.designs import Design, HanKim, Levendis, Roodman
from gmmaudit.simulation.runner import Audited, run

__all__ = ["Audited", "Design", "HanKim", "Levendis", "Roodman", "run"]
