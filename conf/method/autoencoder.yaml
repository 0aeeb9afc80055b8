defaults:
  - architecture: paper
  - _self_

_target_: ccharts.methods.Autoencoder
beta: 1.0e-3  # weight decay on the encoder's last layer
standardize: true  # give every feature the same variance
pca_start: 0.2  # share of the steps over which a pull towards the PCA chart fades; 0 for none
chart_dim: 2
batch_size: 128
learning_rate: 3.0e-3
max_epochs: 30
