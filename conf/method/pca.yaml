# The leading principal components of the features: the quickest method, and a baseline.
_target_: ccharts.methods.PCA
chart_dim: 2  # 2 for users on one floor; try 3 if their height varies
