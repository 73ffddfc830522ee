if PLAN.trains:

    rule fit:
        """The frozen model. A copy in the archive outlives retraining."""
        input:
            job=description("fit"),
            after=records("score"),
            cohort=COHORT,
            scale=SCALE,
            performance=data(layout.PERFORMANCE),
        output:
            record=at(layout.record("fit")),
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
            command=command("fit"),
            name=name("fit"),
        shell:
            STEP

else:

    rule adopt:
        """The model that `classify` was given, from its copy in the archive."""
        input:
            job=description("adopt"),
        output:
            record=at(layout.record("adopt")),
            model=at(layout.MODEL),
            scale=at(layout.SCALE) if PLAN.images else [],
        log:
            at(layout.log("adopt")),
        localrule: True
        threads: 1
        params:
            command=command("adopt"),
            name=name("adopt"),
        shell:
            STEP
