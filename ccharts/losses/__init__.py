"""The terms that a method adds up, and the kernels behind them."""
