"""`cpi play`: a page on which a model is edited, stepped and played. It uses the public API only."""
