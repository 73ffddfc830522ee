"""What the Snakefile calls: opening the plan, and the start and end of a run."""

import gc
import os
import sys
from pathlib import Path
from typing import Any

from histoclips import layout
from histoclips.errors import InputError, Problems
from histoclips.files import read_json
from histoclips.workflow.bundle import DEMO_CONFIG
from histoclips.workflow.housekeeping import clear_stale
from histoclips.workflow.plan import Plan
from histoclips.workflow.terminal import show_failures, show_problems, show_summary
from histoclips.workflow.wakeups import keep_one_timer
from histoclips.workflow.worker import start_worker

PLANNED_VARIABLE = "HISTOCLIPS_PLANNED"
_OBJECTS_PER_COLLECTION = 100_000  # the graph of jobs only grows, so searching it is wasted


def _plan_from_config(settings: Any) -> Plan:
    from histoclips.cohort.config_file import build_config, load_config
    from histoclips.workflow.launch import prepare
    from histoclips.workflow.request import training_request

    if len(settings.configfiles) > 1:
        raise InputError("Give one --configfile, since paths are relative to it.")
    if settings.configfiles:
        config = load_config(settings.configfiles[0], settings.config)
    elif "samples" in settings.config:
        config = build_config(settings.config, Path.cwd(), "--config")
    else:
        config = load_config(DEMO_CONFIG, settings.config)
        if not config.samples.exists():
            from histoclips.paper.demo import write_demo_cohort

            write_demo_cohort(config.samples.parent)
    problems = Problems()
    request = training_request(config, problems)
    problems.raise_any()
    return prepare(request)


def open_plan(workflow: Any) -> Plan:
    """Plan the run, unless the command line or the submitting process already has."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if planned := os.environ.get(PLANNED_VARIABLE):
        return Plan(**read_json(Path(planned, layout.PLAN)))
    try:
        plan = _plan_from_config(workflow.config_settings)
        chosen = workflow.overwrite_workdir
        if chosen is not None and Path.cwd() != Path(plan.results).resolve():
            raise InputError(
                "Leave out --directory: the config's 'results' decides where a run works."
            )
    except InputError as error:
        show_problems(error.problems)
        sys.stderr.flush()
        os._exit(1)  # Snakemake would add a traceback to any exception
    os.environ[PLANNED_VARIABLE] = plan.results
    return plan


def on_start(workflow: Any, plan: Plan) -> None:
    if workflow.touch:
        return
    clear_stale(plan, (str(path) for job in workflow.dag.needrun_jobs() for path in job.output))
    keep_one_timer(workflow.scheduler)
    if workflow.local_exec:
        start_worker()


def on_end(workflow: Any, plan: Plan, *, succeeded: bool) -> None:
    """For a run of plain `snakemake`. The command line closes its own runs."""
    if workflow.overwrite_workdir is not None:
        return
    if succeeded:
        show_summary(plan, workflow.dag_settings.targets)
    else:
        show_failures(plan)
