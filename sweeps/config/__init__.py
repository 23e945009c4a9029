"""From key=value arguments and presets to a validated plan."""
