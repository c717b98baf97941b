"""Tables, vectors, rasters and the model file."""
