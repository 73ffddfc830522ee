# Snakemake applies this profile to every run.
nolock: true            # histoclips holds a lock of its own, which a killed run cannot leave behind
rerun-incomplete: true
scheduler: greedy       # the default solves an integer program at every step
scheduler-subsample: 24 # or every step would look at the files of every waiting job
