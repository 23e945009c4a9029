"""Cores of limits and their names up to isomorphism."""
