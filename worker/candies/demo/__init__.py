"""`candies demo`: a simulated fleet, and a pipeline that needs nothing installed."""
