"""What kernels are written in: vectors, small linear algebra, padded arrays and the compiler."""
