# Chosen from the data by ccharts/auto.py; Euclidean for features that you choose yourself.
fuse_time: null  # set to overrule the choice
neighbours: null
