rule split:
    """Training, tuning and test splits."""
    input:
        job=description("split"),
        after=records("nuclei", "") + records("encode", ""),
        cohort=COHORT,
        scale=SCALE,
    output:
        record=at(layout.record("split")),
        splits=at(layout.SPLITS),
        table=report(at(layout.SPLIT_TABLE), category="Evaluation"),
    log:
        at(layout.log("split")),
    localrule: ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(800, 0.6),
        runtime=sized(10),
    params:
        command=command("split"),
        name=name("split"),
    shell:
        STEP


rule evaluate:
    """Every method on a few folds, or on a run of the paper's repeats."""
    input:
        job=description("evaluate"),
        after=records("split"),
        cohort=COHORT,
        scale=SCALE,
        splits=data(layout.SPLITS),
    output:
        record=at(layout.record("evaluate", part="{part}")),
        predictions=at(layout.PART),
        models=directory(at(layout.PART_MODELS)),
    log:
        at(layout.log("evaluate", part="{part}")),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1500, 1),
        runtime=sized(20, 0.02),
    params:
        command=command("evaluate"),
        name=name("evaluate"),
    shell:
        STEP


rule score:
    """Held-out predictions and their summary."""
    input:
        job=description("score"),
        after=records("evaluate"),
        cohort=COHORT,
        scale=SCALE,
        splits=data(layout.SPLITS),
        parts=data(*expand(layout.PART, part=parts("evaluate"))),
    output:
        record=at(layout.record("score")),
        predictions=report(at(layout.HELD_OUT), category="Evaluation"),
        summary=report(at(layout.SUMMARY), category="Evaluation"),
        by_class=report(at(layout.BY_CLASS), category="Evaluation"),
        by_patient=report(at(layout.BY_PATIENT), category="Evaluation"),
        confounders=report(at(layout.REGROUPED), category="Evaluation"),
        performance=at(layout.PERFORMANCE),
        paper_table=at(layout.PAPER_TABLE) if PLAN.paper else [],
        paper_figure=at(layout.PAPER_FIGURE) if PLAN.paper else [],
    log:
        at(layout.log("score")),
    localrule: ON_NODE if PLAN.paper else ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(1500, 0.6),
        runtime=sized(15),
    params:
        command=command("score"),
        name=name("score"),
    shell:
        STEP
