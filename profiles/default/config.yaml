# Snakemake applies this profile to every run. Nothing that a right result depends on is set here.
scheduler: greedy  # the default solves an integer program at every step
# After a kill, the same command goes on: planning takes a lock that ends with its process, and
# no job leaves a file half written.
nolock: true
ignore-incomplete: true
rerun-incomplete: true
