"""Each stage's version. Raise it when the stage's output changes, so that an upgrade redoes it.

tests/steps/test_stages.py fails when an output changes and its version does not.
"""

STAGE_VERSIONS = {
    "survey": 2,
    "segment": 2,
    "measure": 2,
    "split": 1,
    "evaluate": 3,
    "score": 2,
    "fit": 3,
    "adopt": 1,
    "report": 3,
    "outlines": 1,
    "index": 3,
    "simulate": 1,
    "plot": 1,
}
