# Wasserstein distance between the beam spectra of regular arrays, and the difference in log range.
_target_: ccharts.distances.Transport
averaging: auto  # over the snapshots: coherent, moment, or auto for coherent if the phase proves stable
oversampling: 4  # beams per antenna, along each axis
sharpness: 3.0  # exponent on the spectrum; higher follows the strongest path more
quantiles: 8  # points at which the spectra are compared
fuse_time: false  # bound by the time that passed along a track: true, false or auto
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; auto chooses
landmarks: 4096  # the most samples in the graph; the others are interpolated
