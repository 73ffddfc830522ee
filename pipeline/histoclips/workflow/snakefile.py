"""What the Snakefile calls: opening the plan, and the start and end of a run."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from histoclips.bundle import DEMO_CONFIG
from histoclips.errors import InputError, MachineError, Problems
from histoclips.workflow.housekeeping import clear_stale
from histoclips.workflow.internals import Invocation, keep_one_timer
from histoclips.workflow.plan import Plan
from histoclips.workflow.terminal import forget_failures, show_failures, show_problems, show_summary

if TYPE_CHECKING:
    from histoclips.cohort.config import Config

PLANNED = "planned"  # the config key by which the command line says that it has written the plan


def _config(given: Mapping[str, Any], folder: Path, invocation: Invocation) -> "Config":
    from histoclips.cohort.config_file import build_config, load_config

    if invocation.as_module:
        return build_config(given, folder, "the module's config")
    if len(invocation.config_files) > 1:
        raise InputError("Give one --configfile, since paths are relative to it.")
    if invocation.config_files:
        return load_config(invocation.config_files[0], invocation.overrides)
    if "samples" in given:
        return build_config(given, Path.cwd(), "--config")
    config = load_config(DEMO_CONFIG, invocation.overrides)
    if not config.samples.exists():
        from histoclips.paper.demo import write_demo_cohort

        write_demo_cohort(config.samples.parent)
    return config


def _plan(given: Mapping[str, Any], folder: Path, invocation: Invocation) -> Plan:
    if PLANNED in given:
        return Plan.load(Path.cwd())
    config = _config(given, folder, invocation)
    if invocation.as_module and {"{", "}"} & set(str(config.results)):
        raise InputError(f"{config.results}: Snakemake takes braces for wildcards. Rename it.")
    elsewhere = invocation.directory_given and Path.cwd() != config.results.resolve()
    if elsewhere and not (invocation.as_module or invocation.in_job):
        raise InputError("Leave out --directory: the config's 'results' decides where a run works.")
    if invocation.in_job:
        return Plan.load(config.results)
    from histoclips.workflow.planner import make_plan
    from histoclips.workflow.request import training_request

    problems = Problems()
    request = training_request(config, problems)
    problems.raise_any()
    return make_plan(request)


def open_plan(config: Mapping[str, Any], workflow: Any) -> Plan:
    """Plan the run, unless the command line or the submitting process already has."""
    invocation = Invocation.of(workflow)
    try:
        plan = _plan(config, Path(workflow.basedir).absolute(), invocation)
    except (InputError, MachineError) as error:
        show_problems(str(error).splitlines())
        sys.stderr.flush()
        os._exit(1)  # Snakemake would add a traceback to any exception
    plan.in_job = invocation.in_job
    if invocation.as_module:
        plan.moves_in = False
        inside = Path(plan.results).is_relative_to(Path.cwd())
        folder = os.path.relpath(plan.results) if inside else plan.results
        plan.root = f"{folder}/".removeprefix("./")
    return plan


def on_start(plan: Plan, workflow: Any) -> None:
    if not Invocation.of(workflow).touch_only:
        forget_failures(plan)
        clear_stale(plan)
        keep_one_timer(workflow)


def on_end(plan: Plan, config: Mapping[str, Any], workflow: Any, *, succeeded: bool) -> None:
    """For a run of plain `snakemake`. The command line closes its own runs."""
    if PLANNED not in config and succeeded:
        show_summary(plan, Invocation.of(workflow).targets)
    elif PLANNED not in config:
        show_failures(plan)
