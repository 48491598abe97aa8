"""From fates and attractors to a plain `xarray.Dataset`."""
