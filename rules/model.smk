if PLAN.trains:

    rule fit:
        """The frozen model. A copy in the archive outlives retraining."""
        input:
            job=made(layout.job("fit")),
            cohort=made(layout.job("cohort")),
            nuclei=training_nuclei,
            scale=SCALE,
            performance=made(layout.PERFORMANCE),
        output:
            model=at(layout.MODEL),
            coefficients=report(at(layout.COEFFICIENTS), category="Model"),
        log:
            at(layout.log("fit")),
        localrule: ON_NODE
        threads: 1
        resources:
            mem_mb=sized(1500, 1),
            runtime=sized(20, 0.02),
        params:
            results=RESULTS,
        shell:
            step("fit") + " --cohort {input.cohort:q} --scale {input.scale:q}"
            " --performance {input.performance:q} --model {output.model:q}"
            " --coefficients {output.coefficients:q}"

else:

    rule adopt:
        """The model that `classify` was given, from its copy in the archive."""
        input:
            job=made(layout.job("adopt")),
        output:
            model=at(layout.MODEL),
            scale=at(layout.SCALE) if PLAN.images else [],
        log:
            at(layout.log("adopt")),
        localrule: True
        threads: 1
        params:
            results=RESULTS,
        shell:
            step("adopt") + " --model {output.model:q} --scale {output.scale:q}"
