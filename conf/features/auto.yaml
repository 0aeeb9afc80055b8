# Chosen from the data. A key that you set refines the choice; null leaves it to auto.
# If the chosen features lack the key, it selects the features that have it.
averaging: null
oversampling: null
sharpness: null
trust: null
power_exponent: null
beams: null
max_taps: null
remove_timing_offset: null
components: null
landmarks: null
neighbours: null
whitening: null
common_gain: null
normalise: null
multilaterate: null
