# The paper's Q-NLoS channels, simulated with QuaDRiGa by its authors, who ask that the paper be cited.
# Taken from the folder CCHARTS_DATA or from ~/.cache/ccharts, else downloaded (1 MB).
_target_: ccharts.io.quadriga.load_quadriga
file: BERLIN_UMa_NLOS.mat # its name in those folders and at the address
sha256: c9a574510e5506eafefd12efdbf30934c2fcbbf0203bd9f8f16b9293707f56fc # the file is checked against it
url: https://raw.githubusercontent.com/IIP-Group/ChannelCharting/0b1823cbb876e51aae2c4b25b1826bbecdfce58f/channels # the folder that it is downloaded from

snr_db: 0.0 # mean power of the whole data set over noise power; null adds no noise
snapshots: 10 # noisy copies of each channel
fresh_noise: false # draw new noise in every epoch
drop_invalid: false # leave out samples that no array hears, rather than stop
anchors: null # a table of index, x, y: a few samples with known positions, which give metres
