defaults:
  - gpu
  - _self_

devices: auto  # every GPU of the node
