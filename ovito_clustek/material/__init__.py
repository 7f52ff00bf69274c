"""What the particles of a frame form: free atoms, small molecules or chains."""
