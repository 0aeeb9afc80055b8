widths: [1024, 512, 256, 64]
activations: [relu, relu, relu, relu]
decoder_activations: null  # the encoder's, reversed
