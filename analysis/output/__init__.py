"""The one way out: a `Table`, and its text in each format."""
