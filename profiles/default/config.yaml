# Snakemake applies this profile to every run. Nothing that a right result depends on is set here.
scheduler: greedy  # the default solves an integer program at every step
