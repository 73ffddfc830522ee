rule survey:
    """Pixel size and nuclear diameter, decided once for the cohort."""
    input:
        job=layout.job("survey"),
    output:
        scale=layout.SCALE,
    log:
        layout.log("survey"),
    threads: 1
    resources:
        mem_mb=sized(2000),
        runtime=sized(20),
    params:
        version=version("survey"),
    shell:
        PLAN.command


rule segment:
    """One tissue's nuclei. Its images are named and fingerprinted in the job's file."""
    input:
        job=layout.job("segment", *TISSUE),
        scale=layout.SCALE,
    output:
        nuclei=layout.SEGMENTED,
    log:
        layout.log("segment", *TISSUE),
    threads: 1
    resources:
        mem_mb=sized(1000, 20, most=2000),
        runtime=sized(5, 0.2, most=120),
    params:
        version=version("segment"),
    shell:
        PLAN.command
