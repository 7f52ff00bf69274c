"""From frames to tracked clusters: the plan, and the analysis that every route drives."""
