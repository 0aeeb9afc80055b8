_target_: ccharts.distances.Matrix
path: null  # a .npy file [N, N], in the row order of the input
fuse_time: false  # bound by the time that passed along a track: true, false or auto
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; auto chooses
landmarks: 4096  # the most samples in the graph; the others are interpolated
