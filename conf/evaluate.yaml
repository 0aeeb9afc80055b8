chart: ???
positions: ???
k: null  # 5 % of the samples by default
