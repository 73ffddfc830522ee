# A training tissue is scored by the model of the first repeat's fold that held it out.
FIRST_REPEAT = [part for part in parts("evaluate") if part.startswith("repeat1-")]
FOLD_MODELS = data(*expand(layout.PART_MODELS, part=FIRST_REPEAT))


rule classify:
    """The calls of a chunk of the tissues, with their evidence."""
    input:
        job=description("classify"),
        tissues=tissues,
        after=chunks_read_by("classify"),
        model_record=records(MODEL_STEP),
        model=data(layout.MODEL),
        splits=for_training(data(layout.SPLITS)),
        fold_models=for_training(FOLD_MODELS),
    output:
        record=at(layout.record("classify", *CHUNK)),
    log:
        at(layout.log("classify", *CHUNK)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=chunk_memory("classify", 1000, for_images=1000),
        runtime=sized(15),
    params:
        command=command("classify"),
    shell:
        STEP


rule tissue_report:
    """The pages and outlines of a chunk of the tissues, drawn from their calls."""
    input:
        job=description("report"),
        tissues=tissues,
        after=chunks_read_by("report"),
        model=data(layout.MODEL),
        splits=for_training(data(layout.SPLITS)),
        fold_models=for_training(FOLD_MODELS),
    output:
        record=at(layout.record("report", *CHUNK)),
    log:
        at(layout.log("report", *CHUNK)),
    localrule: ON_NODE
    threads: 1
    resources:
        mem_mb=chunk_memory("report", 1000, for_images=1000),
        runtime=sized(15),
    params:
        command=command("report"),
    shell:
        STEP


rule tissue_page:
    """Lets one tissue's page be named as a target. Its chunk's job writes it."""
    input:
        page_record,
    output:
        touch(update(at(layout.PAGE))),
    localrule: True


rule index:
    """The predictions and the index page of the training cohort or of a batch."""
    input:
        job=description("index"),
        after=lambda wildcards: records("report", wildcards.place) + records(MODEL_STEP),
        model=data(layout.MODEL),
        performance=for_training(data(layout.PERFORMANCE)),
        paper_figure=for_training(data(layout.PAPER_FIGURE) if PLAN.paper else []),
    output:
        record=at(layout.record("index", "{place}")),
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
        command=command("index"),
        name=name("index"),
    shell:
        STEP
