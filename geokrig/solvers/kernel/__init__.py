"""Process convolution: kernels on a lattice of knots."""
