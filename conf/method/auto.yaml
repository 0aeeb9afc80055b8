# Chosen from the data by ccharts/auto.py. The keys of the siamese network can be set here.
defaults:
  - siamese
