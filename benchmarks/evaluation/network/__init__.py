"""Attacks written into real logs of network flows, as Zeek and as Suricata would record them."""
