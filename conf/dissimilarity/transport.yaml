# Wasserstein distance between the beam spectra of regular arrays, and the difference in log range.
_target_: ccharts.distances.Transport
averaging: auto  # over the snapshots: coherent, moment, or auto for coherent if the phase proves stable
oversampling: 4  # beams per antenna, along each axis; more give finer directions and take longer
sharpness: 3.0  # exponent on the spectrum; higher follows the strongest path more
quantiles: 8  # points at which the spectra are compared; more tell weak paths apart
fuse_time: false  # bound by the time that passed along a track: true, false or auto; try auto for walks
neighbours: 0  # geodesics over this many neighbours; 0 measures directly; try auto in rich multipath
landmarks: 4096  # the most samples in the graph, between which the others are interpolated; raise it for a very large area
