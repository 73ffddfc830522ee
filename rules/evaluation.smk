rule split:
    """Training, tuning and test splits."""
    input:
        job=layout.job("split"),
        cohort=layout.TRAINING,
        measured=PLAN.files(layout.MEASURED, ""),
    output:
        splits=layout.SPLITS,
        table=report(layout.SPLIT_TABLE, category="Evaluation"),
    log:
        layout.log("split"),
    threads: 1
    resources:
        mem_mb=sized(800, 0.6),
        runtime=sized(10),
    params:
        version=version("split"),
    shell:
        PLAN.command


rule evaluate:
    """Every method on one fold, or on a run of the paper's repeats."""
    input:
        job=layout.job("evaluate", key="{key}"),
        cohort=layout.TRAINING,
        measured=PLAN.files(layout.MEASURED, ""),
        splits=layout.SPLITS,
    output:
        predictions=layout.PART,
        caller=layout.PART_CALLER,
    log:
        layout.log("evaluate", key="{key}"),
    threads: 1
    resources:
        mem_mb=sized(1500, 1),
        runtime=sized(20, 0.02),
    params:
        version=version("evaluate"),
    shell:
        PLAN.command


rule score:
    """Held-out predictions and their summary."""
    input:
        job=layout.job("score"),
        parts=expand(layout.PART, key=PLAN.parts),
    output:
        predictions=report(layout.HELD_OUT, category="Evaluation"),
        summary=report(layout.SUMMARY, category="Evaluation"),
        performance=layout.PERFORMANCE,
        paper=[layout.PAPER_TABLE, layout.PAPER_FIGURE] if PLAN.paper else [],
    log:
        layout.log("score"),
    threads: 1
    resources:
        mem_mb=sized(1500, 0.6),
        runtime=sized(15),
    params:
        version=version("score"),
    shell:
        PLAN.command
