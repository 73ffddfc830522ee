# A training tissue's report also reads the splits and its fold's caller, which precede the model.
# `index` lists them in its stead: Snakemake searches a producer's inputs once for each consumer,
# which is quadratic in the tissues. The job's file holds their versions.
rule tissue_report:
    """One tissue's call and its report."""
    input:
        job=layout.job("report", *TISSUE),
        model=layout.MODEL,
        nuclei=SEGMENTED,
        features=layout.MEASURED,
    output:
        page=report(layout.REPORT, category="Tissues"),
        data=layout.REPORT_DATA,
    log:
        layout.log("report", *TISSUE),
    threads: 1
    resources:
        mem_mb=sized(800, 10, most=1500),
        runtime=sized(3),
    params:
        version=version("report"),
    shell:
        PLAN.command


rule index:
    """The predictions and the index page of the training cohort or of a batch."""
    input:
        job=layout.job("index", "{place}"),
        model=layout.MODEL,
        tissues=lambda wildcards: PLAN.files(layout.REPORT_DATA, wildcards.place),
        held_out=lambda wildcards: PLAN.held_out_files(wildcards.place),
        performance=lambda wildcards: (
            layout.PERFORMANCE if PLAN.is_training(wildcards.place) else []
        ),
    output:
        predictions=report(layout.PREDICTIONS, category="Cohorts"),
        page=report(layout.INDEX, category="Cohorts"),
        data=layout.INDEX_DATA,
    log:
        layout.log("index", "{place}"),
    threads: 1
    resources:
        mem_mb=sized(1000, 0.1),
        runtime=sized(15),
    params:
        version=version("index"),
    shell:
        PLAN.command
