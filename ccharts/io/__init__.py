"""From files and arrays to `CsiData`. Axis orders and the quirks of files end here."""
