"""Gaussian mixtures: densities, variational training, fusion and the classifier on top."""
