"""The zarr table store, HDF5 results and atomic writes."""
