if PLAN.trains and PLAN.images:

    rule survey:
        """What the images are, and their scale: decided once for the cohort."""
        input:
            job=description("survey"),
        output:
            record=at(layout.record("survey")),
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
            command=command("survey"),
            name=name("survey"),
        shell:
            STEP


rule segment:
    """Segments and measures a chunk of the tissues, or reads their tables, into work/measured."""
    input:
        job=description("nuclei"),
        tissues=tissues,
        after=records("survey"),
        scale=SCALE,
    output:
        record=at(layout.record("nuclei", *CHUNK)),
    log:
        at(layout.log("nuclei", *CHUNK)),
    localrule: ON_NODE
    threads: chunk_threads("nuclei")
    resources:
        mem_mb=chunk_memory("nuclei", 1200, per_thread=800),
        runtime=chunk_minutes("nuclei"),
        gpu=gpus("nuclei"),
    params:
        command=command("nuclei"),
    shell:
        STEP


rule outlines:
    """For the `features` target. A full run writes the outlines with the pages, and with scores."""
    input:
        job=description("outlines"),
        tissues=tissues,
        after=chunks_read_by("outlines"),
        scale=SCALE,
    output:
        record=at(layout.record("outlines", *CHUNK)),
    log:
        at(layout.log("outlines", *CHUNK)),
    localrule: ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(1000),
        runtime=sized(15),
    params:
        command=command("outlines"),
    shell:
        STEP
