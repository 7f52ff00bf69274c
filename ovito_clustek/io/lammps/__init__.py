"""Talking to a LAMMPS that runs in this process, through its Python module."""
