_target_: ccharts.methods.Sammon
chart_dim: 2
optimizer: fbs  # fbs or lbfgs
tolerance: 1.0e-4  # stop once an epoch lowers the loss by less than this share
memory_gb: 2.0  # a larger distance matrix is recomputed in tiles
max_epochs: 100  # of ten iterations each
