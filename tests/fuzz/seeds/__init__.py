"""First inputs and dictionaries for the fuzz targets."""
