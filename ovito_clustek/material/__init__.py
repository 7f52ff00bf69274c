"""What the particles form: free atoms, chains or small molecules."""
