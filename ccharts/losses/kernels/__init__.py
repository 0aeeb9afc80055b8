"""Sammon stress and its gradient over one tile of pairs: three implementations of one function.

`blockwise` is plain torch and runs anywhere. `fused_cpu` (Numba) and `fused_cuda` (Triton) read each
distance once and store nothing per pair. `choice` picks among them.
"""
