"""What the commands do with input that has an end: replay, reserve, fit and publish."""
