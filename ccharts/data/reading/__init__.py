"""What all formats share: finding the keys, settling the axes, thinning and converting."""
