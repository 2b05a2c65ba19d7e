"""`icrfast.posterior` beside its peers, on real data and on signals that leave doubt."""
