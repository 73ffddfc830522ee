"""Each stage's version. Raise it when the stage's output changes, so that an upgrade redoes it.

tests/steps/test_stages.py fails when an output changes and its version does not.
"""

STAGE_VERSIONS = {
    "survey": 4,
    "segment": 4,
    "measure": 4,
    "encode": 2,
    "split": 1,
    "evaluate": 5,
    "score": 5,
    "fit": 6,
    "adopt": 1,
    "classify": 2,
    "report": 6,
    "outlines": 1,
    "index": 5,
    "simulate": 1,
    "plot": 2,
}
