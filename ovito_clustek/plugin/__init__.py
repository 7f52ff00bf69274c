"""The OVITO modifiers: read the pipeline, call the layers below, write the result back."""
