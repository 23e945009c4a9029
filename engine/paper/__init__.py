"""The paper's computing functions, on square matrices."""
