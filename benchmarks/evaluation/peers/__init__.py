"""The other methods that are run on the same streams as CANDIES."""
