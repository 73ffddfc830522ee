if PLAN.trains:

    rule survey:
        """What the images are, and their scale: decided once for the cohort."""
        input:
            job=made(layout.job("survey")),
        output:
            scale=at(layout.SCALE),
            basis=at(layout.SURVEY),
        log:
            at(layout.log("survey")),
        localrule: ON_NODE
        threads: 1
        resources:
            mem_mb=sized(2000),
            runtime=sized(30),
        params:
            results=RESULTS,
        shell:
            step("survey") + " --scale {output.scale:q} --basis {output.basis:q}"


rule segment:
    """Segments and measures a share of the tissues, or reads their tables, into work/measured."""
    input:
        job=made(layout.job("nuclei", *SHARE)),
        files=images_and_tables("nuclei"),
        scale=SCALE,
    output:
        at(layout.done("nuclei", *SHARE)),
    log:
        at(layout.log("nuclei", *SHARE)),
    localrule: ON_NODE
    threads: lambda wildcards: share("nuclei", wildcards).threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: (1200 + 800 * threads) * attempt,
        runtime=segmenting_minutes,
    params:
        results=RESULTS,
    shell:
        step("nuclei") + " --scale {input.scale:q}"


rule outlines:
    """For the `features` target. A full run writes the outlines with the pages, and with scores."""
    input:
        job=made(layout.job("outlines", *SHARE)),
        nuclei=measured_first("outlines"),
        scale=SCALE,
    output:
        at(layout.done("outlines", *SHARE)),
    log:
        at(layout.log("outlines", *SHARE)),
    localrule: ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(15),
    params:
        results=RESULTS,
    shell:
        step("outlines") + " --scale {input.scale:q}"
