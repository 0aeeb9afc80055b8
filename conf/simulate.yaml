defaults:
  - _self_
  - data: vlos

out: ???
seed: 0
overwrite: false
