"""Segmenters, outlines and crops, and the signs that segmentation has failed."""
