# Your own file. docs/data.md describes the formats and every option.
_target_: ccharts.data.files.read_csi
path: ???
axes: null

snr_db: null # adds noise: mean power of the whole data set over noise power
snapshots: 10 # noisy copies of each channel, if snr_db is set
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples with all-zero CSI, NaN or Inf, rather than stop
anchors: null # a file of samples with known positions, which maps the chart to metres
