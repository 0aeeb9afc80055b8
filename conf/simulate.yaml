defaults:
  - _self_
  - data: vlos

out: ???  # FILE.npz
seed: 0  # another seed gives other users and other noise
overwrite: false  # replace an existing out
