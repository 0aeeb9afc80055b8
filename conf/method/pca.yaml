_target_: ccharts.methods.PCA
chart_dim: 2
