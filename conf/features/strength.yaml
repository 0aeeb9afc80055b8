# The level in dB of each antenna and band: for signal strength, beam powers, and CSI whose phase is of no use.
_target_: ccharts.features.Strength
common_gain: false  # true keeps what all levels share, which tells range only if the transmit power is fixed
normalise: false  # true keeps only the pattern of the levels; it suits the beams of one array
