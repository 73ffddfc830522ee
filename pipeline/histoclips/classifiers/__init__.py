"""Set classifiers with the scikit-learn interface, on plain arrays.

The paper's class 1 is `classes_[1]`: scores rise toward it.
"""
