"""Reruns, checks and verdicts. This layer returns data, which `report` shows."""
