# Several GPUs, one process each. This has not run on a GPU yet.
defaults:
  - gpu
  - _self_

devices: auto  # every GPU of the node
