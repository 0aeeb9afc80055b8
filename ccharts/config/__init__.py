"""The Hydra configuration, for the command line and the Python front alone."""
