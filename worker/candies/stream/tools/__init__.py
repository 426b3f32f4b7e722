"""What an operator does to a pipeline from outside its groups."""
