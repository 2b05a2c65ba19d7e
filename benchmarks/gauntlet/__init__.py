"""Ordinary problems drawn at random, on which an answer must be good or say that it is not."""
