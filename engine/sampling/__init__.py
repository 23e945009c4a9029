"""Random starts and random graphs from a counter-based generator."""
