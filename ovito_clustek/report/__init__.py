"""Pictures, plots and the page."""
