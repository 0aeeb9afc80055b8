# Magnitudes over beams and delay taps: a fingerprint of the multipath, for wideband CSI.
_target_: ccharts.features.BeamDelay
power_exponent: 0.25  # 0 discards each array's received power, 1 keeps it in full
beams: true  # false keeps the antennas apart, for those that are no regular array
max_taps: 256  # the useful taps are found from the data, up to this many
remove_timing_offset: auto  # shift each sample to a common delay: true, false, per_array (receivers that share no clock) or auto
components: 128  # principal directions kept; 0 for no projection
