"""Laying samples out as free points, with no network: the first half of `method=layout`."""
