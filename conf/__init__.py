"""Hydra configuration: config.yaml and the groups sweep, graph, start and cluster."""
