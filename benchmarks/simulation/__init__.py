"""Recordings with known answers, made by simulators that share no code with the estimator."""
