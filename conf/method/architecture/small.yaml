# For quick trials and few samples.
widths: [64, 32]  # neurons in each hidden layer
activations: [tanh, tanh]  # one for each hidden layer
decoder_activations: null  # the encoder's, reversed
