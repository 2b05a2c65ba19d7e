"""Proofs of optimality: `certify` beside El0ps and L0BnB."""
