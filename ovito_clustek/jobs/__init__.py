"""What the commands are made of: open inputs, workers, writing frame by frame, and watching."""
