# Quick to train, and enough for most data.
widths: [128, 64, 64]  # neurons in each hidden layer
activations: [gelu, gelu, gelu]  # one for each hidden layer
decoder_activations: null  # the encoder's, reversed
