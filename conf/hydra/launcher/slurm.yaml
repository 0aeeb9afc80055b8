# One Slurm job per run, with one task that starts a process for each of its GPUs.
# Set hydra.launcher.partition and hydra.launcher.account for your cluster.
defaults:
  - submitit_slurm
  - _self_

nodes: 1  # machines for each run
tasks_per_node: 1  # leave it at 1: the task starts the further processes
gpus_per_node: null  # as many as the trainer uses: none for trainer=cpu, one for gpu and ddp
cpus_per_task: 4  # give a few for each GPU
mem_gb: 16  # raise it to a few times the size of your CSI
timeout_min: 240  # keep it within the partition's limit
max_num_timeout: 20  # how often a job that runs out of time is requeued
