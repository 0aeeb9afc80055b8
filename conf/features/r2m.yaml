# The paper's features: the scaled raw second moment of the channel vector.
_target_: ccharts.features.R2M
averaging: auto  # moment, coherent, or auto for coherent where the phase is stable over the snapshots
sigma: 16.0  # path-loss exponent that the scaling assumes; inf discards the power
domain: angular  # angular or antenna; magnitudes in the antenna domain hold no direction
transform: absolute  # absolute, complex, real, imaginary or angle; the paper's charts use absolute
