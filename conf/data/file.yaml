# Your own files. The page "Your data" of the manual (docs/data.md) describes the formats.
_target_: ccharts.io.files.read_csi
path: ??? # a file, a folder, a pattern, or a list of them
files: auto # several are recordings (one after another) or receivers (joined on time); auto tells for captures
axes: null # from: sample, snapshot, array, antenna (or row, column), subcarrier (or tap), reim

# Names in the file, where they are not the usual ones
csi_key: null # such as H; `ccharts inspect` lists the names in a file
positions_key: null # or one for each coordinate: [east,north]
time_key: null # of the timestamps
track_key: null # of the number or name of each sample's transmitter or walk

# A second file, also a CSV; false does without
positions: null # true positions, used only to score the chart
time: null # timestamps; give them whenever the transmitters moved
track: null # which transmitter or walk each sample belongs to
positions_unit: null # m, cm, mm, km, ft, or deg (latitude, longitude); by default as the column is named, else m
time_unit: null # s, ms, us, ns, days; by default the unit in the column's name, else s

# The receiving side
receivers: null # a table of x, y (or latitude, longitude), optionally z and azimuth_deg; false ignores the file's
bandwidth_hz: null # subcarriers × their spacing, before thinning; give it to use delays as distances
origin: null # [latitude,longitude] at which x = y = 0; by default amid the receivers, anchors or positions

# Cleaning
scale: auto # of real values: linear, db (or dbm), power, interleaved (re, im, re, im), polar (amplitude, phase)
missing_value: auto # what stands for "not heard", such as 100; false if nothing does
drop_subcarriers: auto # bins without a channel, from 0 and before thinning, such as [0,1,32]; false keeps all
mend: true # false takes values, axes and times as stored, except where an option says otherwise
usual_axes: null # like axes, but only for a file that they fit; predict sets them, so leave them

# Thinning on the way in
every: 1 # keep every n-th sample
average_subcarriers: 1 # replace each run of n subcarriers by its mean
taps: null # keep the delay taps [first,stop); negative ones count from the end
shift: auto # fftshift or ifftshift brings subcarriers into ascending order; auto knows the devices' formats; none

# Tables of signal strength, and Sionna's paths
columns: null # one for each receiver, such as [ap1,ap2]; by default those that hold levels
path_subcarriers: 64 # of the response made from paths; more hold longer delays at the same bandwidth
path_bandwidth_hz: null # its band where bandwidth_hz is unset; by default up to 100 MHz, as the delays allow

# Wi-Fi captures
transmitter: null # keep only this MAC address, or all that begin so; by default each is a track
chip: null # of a Nexmon capture whose packets do not tell: 4339, 43455c0, 4358, 4366c0

# DICHASUS calibration; by default reftx-offsets-NAME.json and spec.json beside the file
offsets: null # one for each file, or one for all
spec: null # which antennas form which array, and where the arrays stand

snr_db: null # adds noise: mean power of the whole data set over noise power
snapshots: 10 # noisy copies of each channel, if snr_db is set
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples with nothing but 0, NaN and Inf, rather than stop
anchors: null # a table of index (or time), x, y: a few samples with known positions, which give metres
