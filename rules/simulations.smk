rule simulate:
    """One scenario at one setting."""
    input:
        job=layout.job("simulate", key="{key}"),
    output:
        errors=layout.SIMULATED,
    log:
        layout.log("simulate", key="{key}"),
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(60),
    params:
        version=version("simulate"),
    shell:
        PLAN.command


rule plot:
    """The table and figures of the simulation study."""
    input:
        job=layout.job("plot"),
        errors=expand(layout.SIMULATED, key=PLAN.simulations),
    output:
        table=report(layout.SIMULATION_TABLE, category="Simulations"),
        figures=report(
            expand(layout.SIMULATION_FIGURE, key=layout.SIMULATION_FIGURES), category="Simulations"
        ),
    log:
        layout.log("plot"),
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(10),
    params:
        version=version("plot"),
    shell:
        PLAN.command
