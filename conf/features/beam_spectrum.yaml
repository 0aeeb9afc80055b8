# The oversampled beam spectrum of each regular array, and its received power.
_target_: ccharts.features.BeamSpectrum
averaging: auto  # over the snapshots: coherent, moment, or auto for coherent if the phase proves stable
oversampling: 4  # beams per antenna, along each axis; more give finer directions and take longer
sharpness: 1.5  # exponent on the spectrum; higher follows the strongest path more
power_weight: 0.2  # of the standardised log power, beside a spectrum of unit norm; 0 discards the power
