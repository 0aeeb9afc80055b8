"""One position from the first paths at several arrays, whose own positions are not known."""
