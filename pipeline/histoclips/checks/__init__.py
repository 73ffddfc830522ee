"""What may be wrong with a tissue, an image or a piece."""
