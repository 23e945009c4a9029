"""Measures of each run, vertex or edge: of final states, or of states at given times."""
