"""The same method with one indicator for each block, on the real form of `icrfast._encoding`."""
