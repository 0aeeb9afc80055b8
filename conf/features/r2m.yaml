_target_: ccharts.features.R2M
averaging: auto  # moment, coherent, or auto for coherent where the phase is stable over the snapshots
sigma: 16.0  # path-loss exponent that the scaling assumes; inf discards the power
domain: angular  # antenna or angular
transform: absolute  # complex, real, imaginary, angle or absolute
