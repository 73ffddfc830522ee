"""What is on the glass: tissue, tiles, scale, colour, focus and blemishes."""
