"""What the Snakefile calls to get its plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from histoclips import layout
from histoclips.bundle import DEMO_CONFIG
from histoclips.errors import InputError, Problems
from histoclips.files import read_json, typed
from histoclips.workflow.plan import Plan

if TYPE_CHECKING:
    from histoclips.cohort.config import Config

PLANNED = "planned"  # the config key by which the command line says that it has made the plan


def _config(given: Mapping[str, Any], workflow: Any, as_module: bool) -> "Config":
    from histoclips.cohort.config import as_list
    from histoclips.cohort.config_file import build_config, load_config

    files, overrides = workflow.config_settings.configfiles, dict(workflow.config_settings.config)
    if as_module:
        return build_config(given, Path(workflow.basedir).absolute(), "the module's config")
    if len(files) > 1:
        raise InputError("Give one --configfile, since paths are relative to it.")
    if files:
        return load_config(Path(files[0]), overrides)
    if "samples" in given:
        return build_config(given, Path.cwd(), "--config")
    config = load_config(DEMO_CONFIG, overrides)
    if not (sheet := as_list(config.samples)[0]).exists():
        from histoclips.paper.demo import write_demo_cohort

        write_demo_cohort(sheet.parent)
    return config


def open_plan(given: Mapping[str, Any], workflow: Any, as_module: bool) -> Plan:
    """Plans the run, unless the command line or the submitting process already has."""
    if PLANNED in given:
        return typed(Plan, read_json(Path(layout.PLAN)))
    config = _config(given, workflow, as_module)
    if not workflow.is_main_process:
        return typed(Plan, read_json(config.results / layout.PLAN))
    if as_module and {"{", "}"} & set(str(config.results)):
        raise InputError(f"{config.results}: Snakemake takes braces for wildcards. Rename it.")
    if workflow.overwrite_workdir and not as_module and Path.cwd() != config.results.resolve():
        raise InputError("Leave out --directory: the config's 'results' decides where a run works.")
    from histoclips.workflow.planner import Options, Planner
    from histoclips.workflow.request import training_request

    problems = Problems()
    request = training_request(config, problems)
    problems.raise_any()
    limits, dag = workflow.resource_settings, workflow.dag_settings
    forced = (*dag.forcerun, *(dag.targets if dag.forcetargets else ())) if dag else ()
    cores = None if limits.nodes else limits.cores or 1
    options = Options(cores, bool(dag and dag.forceall), tuple(map(str, forced)))
    return Planner(request, options).write()
