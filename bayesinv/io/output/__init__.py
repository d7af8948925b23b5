"""The output folder and its netCDF files."""
