# Distances learned from movement. Needs time or track.
_target_: ccharts.distances.Movement
embedding_steps: 500  # training steps of an embedding that keeps what stays the same for a moment; 0 for none
smoothing: 0.0  # average along the tracks, over this many times the best predicting width; 3 suits signal strength
components: 0  # after smoothing, keep this many principal directions; 0 keeps all, 3 suits signal strength
ruler: true  # measure each edge of the neighbour graph by the time that it takes to walk
fuse_time: false  # true bounds distances by elapsed time at one speed, in place of the ruler
neighbours: auto  # of each sample in the graph (25 with the ruler); 0 measures directly, without the ruler
landmarks: 4096  # the most samples in the graph; raise it for a very large area
