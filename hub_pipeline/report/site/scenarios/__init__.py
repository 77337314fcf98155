"""A scenario hub's pages open with what each scenario averts, which is prepared here."""
