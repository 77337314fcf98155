"""This package decides who is a member of each ensemble, and combines the members' forecasts."""
