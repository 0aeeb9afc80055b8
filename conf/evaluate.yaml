chart: ???  # [N, D'] points, as .npy or .csv
positions: ???  # [N, 2 or 3] in metres, as .npy or .csv, or a data file that holds positions
k: null  # neighbourhood size, under N/2; 5 % of the samples by default
in_metres: true  # also give the errors with no fit; false for a chart in a unit of its own
