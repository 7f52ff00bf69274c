"""Finding the nuclei inside a running LAMMPS."""
