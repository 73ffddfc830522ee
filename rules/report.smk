rule tissue_report:
    """The calls, pages and outlines of a share of the tissues.

    A training tissue is scored by the model of the fold that held it out.
    """
    input:
        job=made(layout.job("report", *SHARE)),
        files=images_and_tables("report"),
        nuclei=measured_first("report"),
        model=made(layout.MODEL),
        splits=for_training(layout.SPLITS),
        fold_models=for_training(*expand(layout.PART_MODELS, part=PLAN.shown_parts)),
    output:
        at(layout.done("report", *SHARE)),
    log:
        at(layout.log("report", *SHARE)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000, 10, most=2000, of_share="report"),
        runtime=sized(15),
    params:
        results=RESULTS,
    shell:
        step("report") + " --model {input.model:q} --splits {input.splits:q}"
        " --fold-models {input.fold_models:q}"


rule tissue_page:
    """Lets one tissue's page be named as a target. Its share's job writes it."""
    input:
        lambda wildcards: PLAN.page_done(wildcards.place, wildcards.key),
    output:
        touch(update(at(layout.PAGE))),


rule index:
    """The predictions and the index page of the training cohort or of a batch."""
    input:
        job=made(layout.job("index", "{place}")),
        model=made(layout.MODEL),
        reports=lambda wildcards: PLAN.done("report", wildcards.place),
        performance=for_training(layout.PERFORMANCE),
        paper_figure=for_training(layout.PAPER_FIGURE) if PLAN.paper else [],
    output:
        predictions=report(at(layout.PREDICTIONS), category="Cohorts"),
        pieces=report(at(layout.PIECES), category="Cohorts"),
        patients=report(at(layout.PATIENTS), category="Cohorts"),
        page=report(at(layout.INDEX), category="Cohorts"),
        data=at(layout.INDEX_DATA),
        words=at(layout.CLOSING_WORDS),
    log:
        at(layout.log("index", "{place}")),
    localrule: ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(1000, 0.1),
        runtime=sized(15),
    params:
        results=RESULTS,
    shell:
        step("index") + " --model {input.model:q} --performance {input.performance:q}"
        " --paper-figure {input.paper_figure:q} --predictions {output.predictions:q}"
        " --pieces {output.pieces:q} --patients {output.patients:q}"
        " --page {output.page:q} --data {output.data:q} --words {output.words:q}"
