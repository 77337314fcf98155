"""Rates, DALYs and exposures, as views on a simulation's draws."""
