# Paths in a config or a sheet are relative to that file; as a module, to the importing workflow.
# Paths in the rules are those of histoclips/layout.py, under the config's results folder.
# Without a config, this runs the synthetic demo of config.yaml.

from snakemake.utils import min_version

from histoclips import layout
from histoclips.workflow import snakefile

min_version("9.27")

PLAN = snakefile.open_plan(config, workflow)

if PLAN.moves_in:

    workdir: PLAN.results


include: "rules/common.smk"
include: "rules/nuclei.smk"
include: "rules/encoder.smk"
include: "rules/model.smk"
include: "rules/report.smk"


if PLAN.trains:

    include: "rules/evaluation.smk"
    include: "rules/simulations.smk"

    rule evaluation:
        input:
            rules.score.output,

    rule model:
        input:
            rules.fit.output,

    rule simulations:
        input:
            rules.plot.output,


rule all:
    default_target: True
    input:
        expand(at(layout.INDEX), place=list(PLAN.keys)),
        expand(at(layout.PREDICTIONS), place=list(PLAN.keys)),
        written_pages(),
        [rules.score.output, rules.split.output, rules.fit.output] if PLAN.trains else [],


rule features:
    input:
        lambda wildcards: PLAN.done("nuclei") + PLAN.done("encode") + PLAN.done("outlines"),
