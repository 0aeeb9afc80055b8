"""Neighbour graphs, and geodesics along them."""
