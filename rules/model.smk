rule fit:
    """The frozen model. A copy in `archive` outlives retraining."""
    input:
        job=at(layout.job("fit")),
        cohort=at(layout.job("cohort")),
        nuclei=PLAN.each_share(layout.NUCLEI_DONE, ""),
        scale=SCALE,
        performance=at(layout.PERFORMANCE),
    output:
        model=at(layout.MODEL),
        coefficients=report(at(layout.COEFFICIENTS), category="Model"),
    log:
        at(layout.log("fit")),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1500, 1),
        runtime=sized(20, 0.02),
    params:
        measured=folder(layout.MEASURED),
        archive=folder(layout.ARCHIVE),
    shell:
        STEP + " fit --job {input.job:q} --log {log:q} --threads {threads}"
        " --cohort {input.cohort:q} --measured {params.measured:q} --scale {input.scale:q}"
        " --performance {input.performance:q} --model {output.model:q}"
        " --coefficients {output.coefficients:q} --archive {params.archive:q}"
