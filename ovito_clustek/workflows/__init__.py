"""The jobs of the commands: frames in, a result folder out."""
