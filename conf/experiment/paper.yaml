# @package _global_
# Studer et al., 2018. `data=` and `method=` still override it.
defaults:
  - override /features: r2m
  - override /method: autoencoder
  - _self_

features:
  averaging: coherent
  sigma: 16.0
  domain: angular
  transform: absolute
