# Snakemake applies this profile to every run.
scheduler: greedy  # starts small jobs much faster than the default
keep-going: true  # a failed fit stops no other
rerun-incomplete: true
show-failed-logs: true
resources:
  downloads: 2
