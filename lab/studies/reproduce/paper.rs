//! The paper's experiments, in its order. Each module holds the paper's numbers for some of them.

mod adaptation;
mod fairness;
mod motivation;
mod parts;
mod systems;

use gutenberg_policy::System;

use super::basis::Basis::{Knee, Paper};
use super::study::Study;

const ZIPF: &str = "services.0.workload.zipf";
const WRITE_SHARE: &str = "services.0.workload.write_share";

/// At the knee itself, one seed saturates and the next does not.
const BELOW_KNEE: f64 = 0.9;

/// Systems side by side, at the paper's load and just below the knee of its baseline.
const USUAL: Study = Study {
    name: "tail",
    loads: &[(Paper, &[1.0]), (Knee, &[1.0])],
    main_value: None,
    plotted_variants: &[],
    keeps_size: false,
    knee_system: System::Pimcloud,
    knee_axes: &["workload"],
    knee_share: BELOW_KNEE,
    compared_axis: "system",
    examine: systems::tail,
};

pub(super) static STUDIES: [Study; 9] = [
    Study {
        name: "motivation",
        loads: &[(Paper, &[1.0, 1.5]), (Knee, &[1.0, 1.5])],
        keeps_size: true,
        knee_system: System::Static,
        knee_axes: &[],
        knee_share: BELOW_KNEE / 1.5,
        compared_axis: ZIPF,
        examine: motivation::examine,
        ..USUAL
    },
    Study {
        name: "load",
        loads: &[(Paper, &[1.0]), (Knee, &[0.5, 1.0])],
        main_value: Some((ZIPF, "0.8")),
        knee_axes: &["workload", ZIPF],
        examine: systems::load,
        ..USUAL
    },
    USUAL,
    Study {
        name: "ablation",
        plotted_variants: &["linearizable"],
        knee_system: System::GutenbergPaper,
        compared_axis: "variant",
        examine: parts::ablation,
        ..USUAL
    },
    Study {
        name: "writes",
        knee_system: System::GutenbergPaper,
        knee_axes: &[WRITE_SHARE],
        compared_axis: "variant",
        examine: parts::writes,
        ..USUAL
    },
    Study { name: "hardware", knee_axes: &["profile"], examine: systems::hardware, ..USUAL },
    Study {
        name: "adaptation",
        loads: &[(Paper, &[1.0])],
        plotted_variants: &["no history"],
        compared_axis: "variant",
        examine: adaptation::examine,
        ..USUAL
    },
    Study {
        name: "fairness",
        loads: &[(Knee, &[0.8])],
        knee_share: 1.0,
        knee_system: System::GutenbergPaper,
        knee_axes: &[],
        compared_axis: "variant",
        examine: fairness::examine,
        ..USUAL
    },
    Study { name: "coverage", loads: &[(Knee, &[1.0])], examine: systems::coverage, ..USUAL },
];
