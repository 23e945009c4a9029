"""Graphs as sorted edge lists, and the named families."""
