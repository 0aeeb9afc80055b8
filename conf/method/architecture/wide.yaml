# For many samples over a large area; slow on a CPU.
widths: [1024, 512, 256, 64]  # neurons in each hidden layer
activations: [relu, relu, relu, relu]  # one for each hidden layer
decoder_activations: null  # the encoder's, reversed
