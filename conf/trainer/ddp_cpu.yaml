# Several processes on the CPU, to try a distributed job without GPUs.
defaults:
  - cpu
  - _self_

devices: 2  # processes that share the batches
