# A network that learns from nearness in time alone. Needs time or track.
defaults:
  - architecture: compact
  - _self_

_target_: ccharts.methods.Triplet
window: null  # seconds within which samples count as near; null: as long as the features stay alike
chart_dim: 2  # 2 for users on one floor; try 3 if their height varies
batch_size: 128  # anchors; each is compared with as many far samples
learning_rate: 3.0e-3  # the peak of the schedule; lower it if the loss jumps or becomes NaN
max_epochs: 10  # of eight passes over the data each, but 20 to 400 steps
