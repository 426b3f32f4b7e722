"""One module for each section of the config file."""
