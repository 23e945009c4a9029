"""What runs on a worker, and the workloads that it is sent."""
