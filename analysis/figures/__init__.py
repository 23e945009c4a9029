"""Matplotlib pictures of flows and sweeps."""
