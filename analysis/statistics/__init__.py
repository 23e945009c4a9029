"""Tables and comparisons, streamed from counts per time step."""
