# The paper's autoencoder.
widths: [500, 100, 50, 20]  # neurons in each hidden layer
activations: [tanh, tanh, softplus, tanh]  # one for each hidden layer
decoder_activations: [relu, softplus, tanh, tanh]  # for the autoencoder's decoder
