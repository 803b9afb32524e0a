//! One task of a job array.

use super::shared_folder::{PLAN_FILE, Plan, digest_of, failure_file, folder_of, look_for};
use crate::Draft;
use crate::lab::ExperimentError;
use crate::lab::runs::Lab;

/// The plan with this digest. This node may at first see none, or an earlier job's.
fn read_plan(lab: &Lab, digest: &str) -> Result<Plan, ExperimentError> {
    let path = folder_of(lab)?.path().join(PLAN_FILE);
    let read = || {
        let json = std::fs::read(&path).map_err(|error| error.to_string())?;
        if digest != digest_of(&json) {
            return Err("it is the plan of another job".to_string());
        }
        serde_json::from_slice(&json).map_err(|error| error.to_string())
    };
    look_for(lab, || read().is_ok())?;
    read()
        .map_err(|cause| ExperimentError::Host(format!("cannot read {}: {cause}", path.display())))
}

/// Makes one task's runs. A run that fails leaves its cause in the folder, and the rest go on.
pub fn run_task(lab: &Lab, task: usize, plan_digest: &str) -> Result<(), ExperimentError> {
    let (folder, plan) = (folder_of(lab)?, read_plan(lab, plan_digest)?);
    let mut outcome = Ok(());
    for (identity, yaml) in plan.runs.iter().skip(task).step_by(plan.tasks.max(1)) {
        let run = || {
            let scenario = Draft::parse(yaml, PLAN_FILE, folder.path())?.resolve()?;
            if lab.identities.of(&scenario)? != *identity {
                let cause = "this node's program or input files differ from the submitter's";
                return Err(ExperimentError::Run(cause.into()));
            }
            lab.run(&scenario)
        };
        match run() {
            Ok(_) => {}
            Err(error @ (ExperimentError::Interrupted | ExperimentError::Host(_))) => {
                return Err(error);
            }
            Err(error) => {
                folder.write(&[(&failure_file(identity), &error.to_string())])?;
                outcome = Err(error);
            }
        }
    }
    outcome
}
