rule split:
    """Training, tuning and test splits."""
    input:
        job=made(layout.job("split")),
        cohort=made(layout.job("cohort")),
        nuclei=training_nuclei,
        scale=SCALE,
    output:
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
        results=RESULTS,
    shell:
        step("split") + " --cohort {input.cohort:q} --scale {input.scale:q}"
        " --splits {output.splits:q} --table {output.table:q}"


rule evaluate:
    """Every method on a few folds, or on a run of the paper's repeats."""
    input:
        job=made(layout.job("evaluate", part="{part}")),
        cohort=made(layout.job("cohort")),
        nuclei=training_nuclei,
        scale=SCALE,
        splits=made(layout.SPLITS),
    output:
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
        results=RESULTS,
    shell:
        step("evaluate")
        + " --cohort {input.cohort:q} --scale {input.scale:q} --splits {input.splits:q}"
        " --predictions {output.predictions:q} --models {output.models:q}"


rule score:
    """Held-out predictions and their summary."""
    input:
        job=made(layout.job("score")),
        cohort=made(layout.job("cohort")),
        scale=SCALE,
        splits=made(layout.SPLITS),
        parts=made(*expand(layout.PART, part=PLAN.parts)),
    output:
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
        results=RESULTS,
    shell:
        step("score")
        + " --cohort {input.cohort:q} --scale {input.scale:q} --splits {input.splits:q}"
        " --parts {input.parts:q} --predictions {output.predictions:q} --summary {output.summary:q}"
        " --by-class {output.by_class:q} --by-patient {output.by_patient:q}"
        " --confounders {output.confounders:q} --performance {output.performance:q}"
        " --paper-table {output.paper_table:q} --paper-figure {output.paper_figure:q}"
