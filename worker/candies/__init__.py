"""CANDIES: novelty detection for streams of monitored systems."""
