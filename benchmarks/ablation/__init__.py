"""What each mechanism of the detector buys: the evaluation, with one taken out at a time."""
