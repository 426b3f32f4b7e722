"""What each host of a network does over event time, what is usual for it, and when it departs from that."""
