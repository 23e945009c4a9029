"""Functions from counts and times to numbers. They know nothing of folders or words."""
