rule tissue_report:
    """The calls, pages and outlines of a share of the tissues. `done` holds their summaries.

    A training tissue is scored by the model of the fold that held it out.
    """
    input:
        job=at(layout.job("report", *SHARE)),
        files=images_and_tables,
        nuclei=at(layout.NUCLEI_DONE),
        model=at(layout.MODEL),
        splits=for_training(at(layout.SPLITS)),
        fold_models=for_training(*expand(at(layout.PART_MODELS), part=PLAN.shown_parts)),
    output:
        done=at(layout.REPORTS_DONE),
    log:
        at(layout.log("report", *SHARE)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=sized(1000, 10, most=1500, of_share=True),
        runtime=sized(15),
    params:
        segmented=folder(layout.SEGMENTED),
        measured=folder(layout.MEASURED),
        stamps=folder(layout.STAMPS),
        pages=folder(layout.PAGES),
        outlines=folder(layout.OUTLINES),
    shell:
        STEP + " report --job {input.job:q} --log {log:q} --threads {threads}"
        " --model {input.model:q} --splits {input.splits:q} --fold-models {input.fold_models:q}"
        " --segmented {params.segmented:q} --measured {params.measured:q}"
        " --stamps {params.stamps:q} --pages {params.pages:q} --outlines {params.outlines:q}"
        " --done {output.done:q}"


rule tissue_page:
    """Lets one tissue's page be named as a target. Its share's job writes it."""
    input:
        lambda wildcards: PLAN.reports_done(wildcards.place, wildcards.key),
    output:
        touch(update(at(layout.PAGE))),


rule index:
    """The predictions and the index page of the training cohort or of a batch.

    It also clears `tissue_folders` of the tissues that have left.
    """
    input:
        job=at(layout.job("index", "{place}")),
        model=at(layout.MODEL),
        reports=lambda wildcards: PLAN.each_share(layout.REPORTS_DONE, wildcards.place),
        performance=for_training(at(layout.PERFORMANCE)),
        paper_figure=for_training(at(layout.PAPER_FIGURE)) if PLAN.paper else [],
    output:
        predictions=report(at(layout.PREDICTIONS), category="Cohorts"),
        page=report(at(layout.INDEX), category="Cohorts"),
        data=at(layout.INDEX_DATA),
    log:
        at(layout.log("index", "{place}")),
    localrule: ON_NODE_OR_SMALL
    threads: 1
    resources:
        mem_mb=sized(1000, 0.1),
        runtime=sized(15),
    params:
        tissue_folders=lambda wildcards: [folder(each)(wildcards) for each in layout.TISSUE_FOLDERS],
    shell:
        STEP + " index --job {input.job:q} --log {log:q} --threads {threads}"
        " --model {input.model:q} --reports {input.reports:q} --performance {input.performance:q}"
        " --paper-figure {input.paper_figure:q} --tissue-folders {params.tissue_folders:q}"
        " --predictions {output.predictions:q} --page {output.page:q} --data {output.data:q}"
