"""What kernels run on: checked arrays, the compiler, vector lanes and threads."""
