"""From files and arrays to `CsiData`, and from there to training batches."""
