"""Channel charting: maps of where transmitters are, learned from CSI without position labels."""
