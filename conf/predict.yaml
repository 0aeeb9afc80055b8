defaults:
  - _self_
  - data: file

model: ???
out: ???
seed: 0  # of simulated data and added noise
device: cpu
overwrite: false
