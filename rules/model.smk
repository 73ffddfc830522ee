rule fit:
    """The frozen model. A copy under model/archive outlives retraining."""
    input:
        job=layout.job("fit"),
        cohort=layout.TRAINING,
        measured=PLAN.files(layout.MEASURED, ""),
        scale=SCALE,
        performance=layout.PERFORMANCE,
    output:
        model=layout.MODEL,
        coefficients=report(layout.COEFFICIENTS, category="Model"),
    log:
        layout.log("fit"),
    threads: 1
    resources:
        mem_mb=sized(1500, 1),
        runtime=sized(20, 0.02),
    params:
        version=version("fit"),
    shell:
        PLAN.command
