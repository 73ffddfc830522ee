"""Each stage's version. Raise it when the stage's output changes, so that an upgrade redoes it.

tests/steps/test_stages.py fails when an output changes and its version does not.
"""

STAGE_VERSIONS = {
    "survey": 2,
    "segment": 2,
    "measure": 3,
    "encode": 1,
    "split": 1,
    "evaluate": 4,
    "score": 3,
    "fit": 4,
    "adopt": 1,
    "report": 4,
    "outlines": 1,
    "index": 4,
    "simulate": 1,
    "plot": 1,
}
