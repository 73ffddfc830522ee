"""Everything that exists only so that models of format version 1 keep their results.

unet-1.onnx was trained on the TNBC data set, whose images and nucleus masks are by Naylor, Laé,
Reyal and Walter (2019), CC BY 4.0. tests/test_model_file.py pins this package's numbers.
"""
