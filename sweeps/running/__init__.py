"""Batches of runs: sizing, computing and storing them."""
