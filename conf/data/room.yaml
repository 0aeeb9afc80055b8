# Walks through a room with reflecting walls, scatterers and an obstacle. Needs no file.
_target_: ccharts.channels.simulate_room
samples: 3000 # in all; 1000 are enough for a first look
walks: 3 # each is a track; they take place at once
sample_rate_hz: 5.0 # of each walk; keep the steps well below a metre
speed: 1.0 # mean, in m/s; it drifts by about 30 %
pauses: 0.05 # share of the time that a user stands still
seed: ${seed} # another seed gives new walks in the same room

scene: 0 # another number moves the obstacle, the scatterers and the arrays
size: [14.0, 10.0] # of the floor, metres
obstacle: true # a block that weakens a path by 12 dB a metre; false leaves every link in sight
scatterers: 16 # more make the room harder
reflection: 0.5 # share of the amplitude that a wall reflects; 0.8 is a hard, metal room

arrays: 4 # on the walls; give at least 2 for a chart in metres
rows: 2 # of each array; 1 is a linear array
columns: 4 # half a wavelength apart
subcarriers: 32 # their spacing should stay below about 2 MHz, or long echoes wrap around
bandwidth_hz: 5.0e+7 # that the subcarriers span; more resolves more paths
carrier_hz: 3.5e+9 # centre frequency
clock: common # timing offsets: exact (none), common (one a sample), per_array (one a link, as in Wi-Fi)
clock_error_s: 2.0e-8 # standard deviation of the offsets
known_receivers: true # false withholds where the arrays stand, so the chart is not in metres

snr_db: 20.0 # mean power of the whole data set over noise power; null adds no noise
snapshots: 1 # noisy copies of each channel
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples that no array hears, rather than stop
anchors: null # a table of index, x, y: a few samples with known positions, which give metres
