"""A sweep's runs counted, grouped and compared, as frames of numbers."""
