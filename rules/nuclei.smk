if PLAN.trains:

    rule survey:
        """What the images are, and their scale: decided once for the cohort."""
        input:
            job=at(layout.job("survey")),
        output:
            scale=at(layout.SCALE),
        log:
            at(layout.log("survey")),
        localrule: ON_NODE
        threads: 1
        resources:
            mem_mb=sized(2000),
            runtime=sized(30),
        shell:
            STEP + " survey --job {input.job:q} --log {log:q} --threads {threads}"
            " --scale {output.scale:q}"


rule segment:
    """Segments and measures a share of the tissues, or reads their tables.

    `done` is the receipt for their files.
    """
    input:
        job=at(layout.job("nuclei", *SHARE)),
        files=images_and_tables,
        scale=SCALE,
    output:
        done=at(layout.NUCLEI_DONE),
    log:
        at(layout.log("nuclei", *SHARE)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1500, 20, most=2000, of_share=True),
        runtime=sized(15, 0.2, most=120, of_share=True),
    params:
        segmented=folder(layout.SEGMENTED),
        measured=folder(layout.MEASURED),
        outlines=folder(layout.OUTLINES),
        stamps=folder(layout.STAMPS),
    shell:
        STEP + " nuclei --job {input.job:q} --log {log:q} --threads {threads}"
        " --scale {input.scale:q} --segmented {params.segmented:q} --measured {params.measured:q}"
        " --outlines {params.outlines:q} --stamps {params.stamps:q} --done {output.done:q}"
