"""The three handlers, detect, adapt and route, and the processes that run them."""
