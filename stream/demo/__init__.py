"""A made-up market and claims feed, and the daemon that watches them."""
