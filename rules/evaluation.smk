rule split:
    """Training, tuning and test splits."""
    input:
        job=at(layout.job("split")),
        cohort=at(layout.job("cohort")),
        nuclei=PLAN.each_share(layout.NUCLEI_DONE, ""),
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
        measured=folder(layout.MEASURED),
    shell:
        STEP + " split --job {input.job:q} --log {log:q} --threads {threads}"
        " --cohort {input.cohort:q} --measured {params.measured:q}"
        " --splits {output.splits:q} --table {output.table:q}"


rule evaluate:
    """Every method on a few folds, or on a run of the paper's repeats."""
    input:
        job=at(layout.job("evaluate", part="{part}")),
        cohort=at(layout.job("cohort")),
        nuclei=PLAN.each_share(layout.NUCLEI_DONE, ""),
        splits=at(layout.SPLITS),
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
        measured=folder(layout.MEASURED),
    shell:
        STEP + " evaluate --job {input.job:q} --log {log:q} --threads {threads}"
        " --cohort {input.cohort:q} --measured {params.measured:q} --splits {input.splits:q}"
        " --predictions {output.predictions:q} --models {output.models:q}"


rule score:
    """Held-out predictions and their summary."""
    input:
        job=at(layout.job("score")),
        cohort=at(layout.job("cohort")),
        splits=at(layout.SPLITS),
        parts=expand(at(layout.PART), part=PLAN.parts),
    output:
        predictions=report(at(layout.HELD_OUT), category="Evaluation"),
        summary=report(at(layout.SUMMARY), category="Evaluation"),
        by_class=report(at(layout.BY_CLASS), category="Evaluation"),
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
        measured=folder(layout.MEASURED),
    shell:
        STEP + " score --job {input.job:q} --log {log:q} --threads {threads}"
        " --cohort {input.cohort:q} --measured {params.measured:q} --splits {input.splits:q}"
        " --parts {input.parts:q} --predictions {output.predictions:q} --summary {output.summary:q}"
        " --by-class {output.by_class:q} --performance {output.performance:q}"
        " --paper-table {output.paper_table:q} --paper-figure {output.paper_figure:q}"
