# snakemake --profile profiles/slurm --configfile config/paper.yaml
executor: slurm
jobs: 200
local-cores: 2  # downloads, tables and figures run on the login node
retries: 2  # each asks for more memory and time, and resumes from its checkpoint
latency-wait: 60

default-resources:
  mem_mb: 2000
  runtime: 30
  # Name yours here if the cluster has no default for them:
  # slurm_account: my-lab
  # slurm_partition: short

# With sacct the plugin never notices a cancelled job, and hangs where there is no accounting.
slurm-status-command: squeue
