# Walks through a scene of Sionna RT, or your own. Needs the 'raytracing' extra, and takes minutes on a CPU:
# write the result once with `ccharts simulate`, and train on the file.
_target_: ccharts.channels.simulate_raytraced
samples: 2000 # in all; try 100 first, to see where the walks go
walks: 3 # each is a track; they take place at once
sample_rate_hz: 1.5 # of each walk; indoors use about 5
speed: 1.2 # mean, in m/s; it drifts by about 30 %
pauses: 0.05 # share of the time that a user stands still
height: 1.5 # of the users above the ground, metres
seed: ${seed} # another seed gives new walks among the same arrays

scene: simple_street_canyon # or etoile, florence, munich, san_francisco, box_two_screens, ..., or a Mitsuba .xml that you trust
centre: null # [x,y] of the area to walk in, metres; by default the middle of the scene
size: [100.0, 60.0] # of that area, metres; a larger one needs more samples and arrays
indoor: null # true walks under roofs; by default only if no ground in the area is under the sky
bounces: 3 # most interactions along a path; more reach further round corners
rays: 20000 # from each array; time grows with them, and with too few, reflections come and go
diffraction: true # false is faster, and leaves more links without any path

stations: null # [[x,y,z,azimuth],...] in metres and radians; by default placed to see most of the area
arrays: 4 # how many to place; give at least 2 for a chart in metres
array_height: 5.0 # above the ground, metres; lower where the ceiling is
rows: 2 # of each array; 1 is a linear array
columns: 4 # half a wavelength apart
subcarriers: 64 # their spacing should stay below about 1 MHz, or long echoes wrap around
bandwidth_hz: 5.0e+7 # that the subcarriers span; more resolves more paths
carrier_hz: 3.5e+9 # centre frequency; Sionna's materials cover about 1 to 10 GHz, some more
clock: common # timing offsets: exact (none), common (one a sample), per_array (one a link, as in Wi-Fi)
clock_error_s: 2.0e-8 # standard deviation of the offsets
known_receivers: true # false withholds where the arrays stand, so the chart is not in metres

snr_db: 30.0 # mean power of the whole data set over noise power; the few nearest links set that mean
snapshots: 1 # noisy copies of each channel
fresh_noise: false # draw new noise in every epoch
drop_invalid: true # leaves out the samples that no array hears
anchors: null # a table of index, x, y: a few samples with known positions, which give metres
