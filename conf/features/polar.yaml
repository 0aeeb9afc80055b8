# The apparent position before each regular array: direction from the beam spectrum, range from the power.
_target_: ccharts.features.Polar
averaging: auto  # over the snapshots: coherent, moment, or auto for coherent if the phase proves stable
oversampling: 4  # beams per antenna, along each axis; more give finer directions and take longer
sharpness: 1.5  # exponent on the spectrum; higher follows the strongest path more
trust: null  # share of the variance in power that is due to distance, 0 to 1; null judges it, and prefers a time of flight
