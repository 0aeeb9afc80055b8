# Compares the antennas' phases tap by tap. For wideband arrays.
_target_: ccharts.distances.AngleDelayProfile
max_taps: 16  # the strongest taps that are compared; raise it if the echoes span more
remove_timing_offset: auto  # shift each sample to a common delay: true, false, per_array (receivers that share no clock) or auto
fuse_time: false  # bound by the time that passed along a track: true, false or auto; try auto for walks
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; try auto in rich multipath
landmarks: 4096  # the most samples in the graph, between which the others are interpolated; raise it for a very large area
