# The paper's scenario with one line-of-sight path (V-LoS). Needs no file.
_target_: ccharts.channels.simulate_line_of_sight
users: 2048 # the first 234 of every 2048 are a track that spells "VIP"
antennas: 32 # a linear array along y
carrier_hz: 2.0e+9 # centre frequency
wave: spherical # spherical, as in the paper's erratum, or plane
path_loss_exponent: 1.0 # of the amplitude; 1 is free space
spacing: 0.5 # between antennas, in wavelengths
height: 10.0 # of the array, metres
x_range: [100.0, 600.0] # of the users, metres
y_range: [-500.0, 500.0] # of the users, metres
seed: ${seed} # another seed gives other users

snr_db: 0.0 # mean power of the whole data set over noise power; null adds no noise
snapshots: 10 # noisy copies of each channel
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples that no array hears, rather than stop
anchors: null # a table of index, x, y: a few samples with known positions, which give metres
