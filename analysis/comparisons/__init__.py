"""`compare`: tables and sentences on how times and shares differ."""
