# One GPU. This has not run on one yet.
defaults:
  - cpu
  - _self_

accelerator: gpu  # Lightning's name for the hardware
