"""Very many tiny signals, and thousands of non-zeros."""
