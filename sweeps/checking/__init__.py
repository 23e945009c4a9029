"""Testing conjectures on a stored sweep."""
