# On processors a network's time grows with its weights, and 100 MB take the segmenter's.
ENCODER_SLOWER = 1 + PLAN.encoder_megabytes / 100


rule encode:
    """Puts the tiles of a chunk of the tissues through the pretrained encoder, into work/encoded."""
    input:
        job=description("encode"),
        tissues=tissues,
        after=chunks_read_by("encode"),
        scale=SCALE,
    output:
        record=at(layout.record("encode", *CHUNK)),
    log:
        at(layout.log("encode", *CHUNK)),
    localrule: ON_NODE
    threads: chunk_threads("encode")
    resources:
        mem_mb=sized(2500 + 3 * PLAN.encoder_megabytes),
        runtime=chunk_minutes("encode", ENCODER_SLOWER),
        gpu=gpus("encode"),
    params:
        command=command("encode"),
    shell:
        STEP
