"""Opening a command's input, be it files or a user's pipeline, and making its plan."""
