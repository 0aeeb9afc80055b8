defaults:
  - architecture: paper
  - _self_

_target_: ccharts.methods.Autoencoder
beta: 1.0e-3  # weight decay on the encoder's last layer
chart_dim: 2
batch_size: 128
learning_rate: 1.0e-3
max_epochs: 40
