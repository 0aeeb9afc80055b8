widths: [64, 32]
activations: [tanh, tanh]
decoder_activations: null  # the encoder's, reversed
