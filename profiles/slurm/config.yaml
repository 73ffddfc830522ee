# Use with --profile slurm, or copy this folder and edit it. See docs/cluster.md.
executor: slurm
jobs: 100               # submitted at a time
cores: 1                # of one Slurm job; a group's members take turns
retries: 2              # each retry asks for more memory and time
keep-going: true
latency-wait: 60
slurm-init-seconds-before-status-checks: 10

# A tissue takes seconds, so tissues share Slurm jobs.
groups:
  segment: nuclei
  measure: nuclei
  tissue_report: reports
group-components:
  nuclei: 20
  reports: 50
