"""Reading users' graph files."""
