"""Tables of text, and the numbers and times in them."""
