"""The one door: a function for each verb, and results that can show themselves. `cpi` exports them."""
