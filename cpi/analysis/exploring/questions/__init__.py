"""What `explore`, `limit` and `audit` ask of the graphs of a model."""
