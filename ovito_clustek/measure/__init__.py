"""What is measured on the clusters: sizes, shapes, stems and lattices."""
