"""Formulas and Stata commands to a specification, and back."""
