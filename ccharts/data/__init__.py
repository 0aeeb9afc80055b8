"""`CsiData`, and the way from there to training batches."""
