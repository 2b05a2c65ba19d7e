"""icrfast timed beside its peers: `python -m benchmarks speed --help`.

``plan`` says what to time and which targets to hold it to. ``runner`` hands each row to a
worker, where ``measure`` times one of the ``solvers``. ``report`` and ``chart`` draw the saved
results.
"""
