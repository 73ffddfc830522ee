"""What the Snakefile calls to get its plan."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from histoclips import layout
from histoclips.bundle import DEMO_CONFIG
from histoclips.errors import InputError, MachineError, Problems
from histoclips.files import read_json, typed
from histoclips.workflow.internals import Invocation, attach
from histoclips.workflow.plan import Plan
from histoclips.workflow.terminal import show_problems

if TYPE_CHECKING:
    from histoclips.cohort.config import Config
    from histoclips.workflow.run import Run

PLANNED = "planned"  # the config key by which the command line says that it has made the plan
handed_over: list["Run"] = []  # by the command line, which runs Snakemake in its own process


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


def _plan(given: Mapping[str, Any], workflow: Any, invocation: Invocation) -> Plan:
    if PLANNED in given and invocation.in_job:
        return typed(Plan, read_json(Path(layout.PLAN)))
    if PLANNED in given:
        attach(workflow, handed_over[-1], as_module=False)
        return handed_over[-1].planner.plan
    config = _config(given, Path(workflow.basedir).absolute(), invocation)
    if invocation.as_module and {"{", "}"} & set(str(config.results)):
        raise InputError(f"{config.results}: Snakemake takes braces for wildcards. Rename it.")
    elsewhere = invocation.directory_given and Path.cwd() != config.results.resolve()
    if elsewhere and not (invocation.as_module or invocation.in_job):
        raise InputError("Leave out --directory: the config's 'results' decides where a run works.")
    if invocation.in_job:
        return typed(Plan, read_json(config.results / layout.PLAN))
    from histoclips.workflow.planner import Planner
    from histoclips.workflow.request import training_request
    from histoclips.workflow.run import Run

    problems = Problems()
    request = training_request(config, problems)
    problems.raise_any()
    run = Run(Planner(request), speaks=True)
    attach(workflow, run, as_module=invocation.as_module)
    return run.planner.plan


def open_plan(config: Mapping[str, Any], workflow: Any) -> Plan:
    """Plan the run, unless the command line or the submitting process already has."""
    invocation = Invocation.of(workflow)
    try:
        plan = _plan(config, workflow, invocation)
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
