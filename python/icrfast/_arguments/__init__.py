"""The checks of what callers pass. The core and the reference share them."""
