"""Network flows: the records of Zeek and Suricata, their addresses, and the features made of them."""
