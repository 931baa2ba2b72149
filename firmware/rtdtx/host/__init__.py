"""What only programs on a computer need. None of this is in the image, and nothing in the image may rely on it."""
