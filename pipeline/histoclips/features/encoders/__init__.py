"""Pretrained image encoders. Only the modules that `network.py` lists import torch."""
