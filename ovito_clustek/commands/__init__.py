"""One file for each command, with its flags and its Python function."""
