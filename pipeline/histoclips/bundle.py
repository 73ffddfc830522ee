"""The Snakefile, rules, profiles and demo configuration: in the wheel, or in the checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "Snakefile"
DEMO_CONFIG = ROOT / "config.yaml"
