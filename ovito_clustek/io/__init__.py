"""Trajectories, tables and a running LAMMPS in; result folders out."""
