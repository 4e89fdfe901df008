"""The HTTP side. It serves what the daemon has published, and computes no estimate."""
