"""The forms in which solvers hand over their answers, and in which those are stored."""
