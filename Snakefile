# Paths in a config or a sheet are relative to that file; as a module, to the importing workflow.
# Paths in the rules are those of histoclips/layout.py, under the config's results folder.
# Without a config, this runs the synthetic demo of config.yaml.

from snakemake.utils import min_version

from histoclips import layout
from histoclips.errors import InputError, MachineError
from histoclips.workflow import snakefile, terminal

min_version("9.21")

AS_MODULE = workflow.snakefile != workflow.main_snakefile

try:
    PLAN = snakefile.open_plan(config, workflow, AS_MODULE)
except (InputError, MachineError) as error:
    raise WorkflowError(str(error)) from None

if not AS_MODULE:

    workdir: PLAN.results


if not AS_MODULE and snakefile.PLANNED not in config:

    onsuccess:
        terminal.show_messages(PLAN)
        terminal.show_summary(PLAN, map(str, workflow.dag_settings.targets))

    onerror:
        terminal.show_messages(PLAN)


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
            records("score"),

    rule model:
        input:
            records("fit"),

    rule simulations:
        input:
            records("plot"),


rule all:
    default_target: True
    input:
        records("index"),
        written_pages(),


rule features:
    input:
        records("nuclei"),
        records("encode"),
        records("outlines"),
