_target_: ccharts.distances.AngleDelayProfile
max_taps: 16  # the strongest taps that are compared
remove_timing_offset: auto  # shift each sample to a common delay: true, false, per_array (receivers that share no clock) or auto
fuse_time: false  # bound by the time that passed along a track: true, false, per_array (receivers that share no clock) or auto
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; auto chooses
landmarks: 4096  # the most samples in the graph; the others are interpolated
