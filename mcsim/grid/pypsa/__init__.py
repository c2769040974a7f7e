"""PyPSA networks, as netCDF or a folder of CSV files, read without PyPSA. Start at `reader`."""
