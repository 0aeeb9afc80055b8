# Dissimilarities that you computed yourself.
_target_: ccharts.distances.Matrix
path: null  # a .npy file [N, N], in the row order of the input
fuse_time: false  # bound by the time that passed along a track: true, false or auto; try auto for walks
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; try auto in rich multipath
landmarks: 4096  # the most samples in the graph, between which the others are interpolated; raise it for a very large area
