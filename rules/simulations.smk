rule simulate:
    """One scenario at one setting."""
    input:
        job=description("simulate"),
    output:
        record=at(layout.record("simulate", layout.SIMULATIONS, "{part}")),
        errors=at(layout.SIMULATED),
    log:
        at(layout.log("simulate", layout.SIMULATIONS, "{part}")),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(60),
    params:
        command=command("simulate"),
        name=name("simulate"),
    shell:
        STEP


rule plot:
    """The table and figures of the simulation study."""
    input:
        job=description("plot"),
        after=records("simulate"),
        errors=data(*expand(layout.SIMULATED, part=parts("simulate"))),
    output:
        record=at(layout.record("plot", layout.SIMULATIONS)),
        table=report(at(layout.SIMULATION_TABLE), category="Simulations"),
        pictures=report(
            expand(at(layout.SIMULATION_FIGURE), name=layout.SIMULATION_FIGURES),
            category="Simulations",
        ),
    log:
        at(layout.log("plot", layout.SIMULATIONS)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(10),
    params:
        command=command("plot"),
        name=name("plot"),
    shell:
        STEP
