"""`solve`: a model with exponential delays as a continuous-time Markov chain. `solution.py` puts the parts together."""
