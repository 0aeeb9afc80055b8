widths: [500, 100, 50, 20]
activations: [tanh, tanh, softplus, tanh]
decoder_activations: [relu, softplus, tanh, tanh]
