rule simulate:
    """One scenario at one setting."""
    input:
        job=made(layout.job("simulate", part="{part}")),
    output:
        errors=at(layout.SIMULATED),
    log:
        at(layout.log("simulate", part="{part}")),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(60),
    params:
        results=RESULTS,
    shell:
        step("simulate") + " --errors {output.errors:q}"


rule plot:
    """The table and figures of the simulation study."""
    input:
        job=made(layout.job("plot")),
        errors=made(*expand(layout.SIMULATED, part=PLAN.simulations)),
    output:
        table=report(at(layout.SIMULATION_TABLE), category="Simulations"),
        pictures=report(
            expand(at(layout.SIMULATION_FIGURE), name=layout.SIMULATION_FIGURES),
            category="Simulations",
        ),
    log:
        at(layout.log("plot")),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(10),
    params:
        results=RESULTS,
    shell:
        step("plot")
        + " --errors {input.errors:q} --table {output.table:q} --pictures {output.pictures:q}"
