# Chosen from the data; Euclidean for features that you choose yourself.
# A key that you set refines the choice; null leaves it to auto.
fuse_time: null
neighbours: null
landmarks: null
whitening: null
remove_timing_offset: null
embedding_steps: null
smoothing: null
components: null
ruler: null
