"""The linear networks in reduced form: only the constraints that bind, solved in kernels."""
