rule measure:
    """One tissue's features, and its canvases for PCA."""
    input:
        job=layout.job("measure", *TISSUE),
        scale=SCALE,
        nuclei=SEGMENTED,
    output:
        features=layout.MEASURED,
    log:
        layout.log("measure", *TISSUE),
    threads: 1
    resources:
        mem_mb=sized(800, 20, most=2000),
        runtime=sized(5, 0.05, most=20),
    params:
        version=version("measure"),
    shell:
        PLAN.command
