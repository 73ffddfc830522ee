# Paths in a config or a sheet are relative to that file. Paths in the rules are relative to the
# results folder. Without --configfile, this runs the synthetic demo of config.yaml.

from snakemake.utils import min_version

from histoclips import layout
from histoclips.workflow import hooks

min_version("9.27")

PLAN = hooks.open_plan(workflow)


workdir: PLAN.results


include: "rules/common.smk"
include: "rules/imaging.smk"
include: "rules/features.smk"
include: "rules/report.smk"


if PLAN.trains:

    include: "rules/evaluation.smk"
    include: "rules/model.smk"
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
        PLAN.files(layout.REPORT),
        expand(layout.INDEX, place=list(PLAN.tissues)),
        expand(layout.PREDICTIONS, place=list(PLAN.tissues)),
        [rules.score.output, rules.split.output, rules.fit.output] if PLAN.trains else [],


rule features:
    input:
        PLAN.files(layout.MEASURED),


onstart:
    hooks.on_start(workflow, PLAN)


onsuccess:
    hooks.on_end(workflow, PLAN, succeeded=True)


onerror:
    hooks.on_end(workflow, PLAN, succeeded=False)
