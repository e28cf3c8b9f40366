"""One fit of the density in the plane of the rays, shown by `aided`, `vertical` and `tomography`."""
