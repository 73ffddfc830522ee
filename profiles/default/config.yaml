# Snakemake applies this profile to every run.
nolock: true            # histoclips holds a lock of its own, which a killed run cannot leave behind
rerun-incomplete: true
rerun-triggers: mtime   # of the jobs' descriptions, which hold all that should cause a rerun
scheduler: greedy       # the default solves an integer program at every step
