"""What stands in for entries and links that were not observed."""
