"""The signal processing that features share."""
