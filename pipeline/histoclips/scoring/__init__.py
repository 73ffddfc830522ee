"""Numbers only: a tissue's log-odds, its windows' scores and each source's contribution."""
