rule encode:
    """Puts the tiles of a share of the tissues through the pretrained encoder, into work/encoded."""
    input:
        job=made(layout.job("encode", *SHARE)),
        files=images_and_tables("encode"),
        nuclei=measured_first("encode"),
        scale=SCALE,
    output:
        at(layout.done("encode", *SHARE)),
    log:
        at(layout.log("encode", *SHARE)),
    localrule: ON_NODE
    threads: lambda wildcards: share("encode", wildcards).threads
    resources:
        mem_mb=sized(2500 + 3 * PLAN.encoder_megabytes),
        runtime=encoding_minutes,
        gpu=PLAN.gpus or None,
    params:
        results=RESULTS,
    shell:
        step("encode") + " --scale {input.scale:q}"
