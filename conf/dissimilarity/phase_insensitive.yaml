_target_: ccharts.distances.PhaseInsensitive
whitening: 0.5  # from 0 to 1: how far to even out the antennas' gains and correlations
remove_timing_offset: auto  # shift each sample to a common delay: true, false, per_array (receivers that share no clock) or auto
fuse_time: false  # bound by the time that passed along a track: true, false, per_array (receivers that share no clock) or auto
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; auto chooses
landmarks: 4096  # the most samples in the graph; the others are interpolated
