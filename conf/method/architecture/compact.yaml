widths: [128, 64, 64]
activations: [gelu, gelu, gelu]
decoder_activations: null  # the encoder's, reversed
