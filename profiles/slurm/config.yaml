# Use with --profile slurm, or copy this folder and edit it. See docs/cluster.md.
executor: slurm
jobs: 100               # submitted at a time
retries: 2              # each retry asks for more memory and time
keep-going: true
latency-wait: 60
slurm-requeue: true     # or the run would wait for ever for a preempted job
slurm-init-seconds-before-status-checks: 10
slurm-jobname-prefix: histoclips  # the rule is in the comment: squeue -o "%i %j %k"
