"""Disturbances on nonlinear simulations, and how well the review measures them."""
