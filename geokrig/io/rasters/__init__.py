"""Reading covariate rasters, grids and masks."""
