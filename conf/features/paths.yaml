# A position from the time of flight and direction of the first path, for regular arrays that share the transmitter's clock.
_target_: ccharts.features.Paths
multilaterate: true  # place several arrays against each other, for one position; false gives one per array
landmarks: 4096  # the most samples that are stored to place others by; raise it if they cover the scene thinly
oversampling: 4  # beams per antenna, along each axis; peaks are interpolated, so more gains little
