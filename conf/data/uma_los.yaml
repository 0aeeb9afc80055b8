# The urban macro cell of 3GPP TR 38.901 with a direct path. Needs the 'sionna' extra.
_target_: ccharts.channels.simulate_urban_macro
line_of_sight: true # whether every user has a direct path
users: 2048 # the first 234 of every 2048 are a track that spells "VIP"
antennas: 32 # in all, half a wavelength apart
rows: 1 # of the array; 1 is a linear array along y
carrier_hz: 2.0e+9 # centre frequency
subcarriers: 1 # 1 is narrowband, as in the paper; try 32 for a wideband channel
bandwidth_hz: 2.0e+7 # that the subcarriers span
users_per_draw: 2048 # more users are cut into tiles, each with shadowing and scatterers of its own
x_range: [100.0, 600.0] # of the users, metres
y_range: [-500.0, 500.0] # of the users, metres
seed: ${seed} # another seed gives other users and scatterers

snr_db: 0.0 # mean power of the whole data set over noise power; null adds no noise
snapshots: 10 # noisy copies of each channel
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples that no array hears, rather than stop
anchors: null # a table of index, x, y: a few samples with known positions, which give metres
