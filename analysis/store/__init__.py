"""What a stored sweep is: schema, manifest, parts and reading."""
