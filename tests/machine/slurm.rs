//! Sweeps on a site that is imitated by scripts. `.ci/slurm` has the real Slurm.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{SMALL, Said};

/// It runs every task before it returns, so the queue is always empty afterwards.
const SBATCH: &str = r#"
for argument; do case $argument in --array=*) last=${argument#--array=0-};; esac; done
if [ "${last:-0}" -ge "${ARRAY_LIMIT:-1001}" ]; then
    echo "sbatch: error: Batch job submission failed: Invalid job array specification" >&2; exit 1
fi
for task in $(seq 0 "${last:-0}"); do SLURM_ARRAY_TASK_ID=$task sh slurm/job.sh; done
if [ -n "$LATE" ]; then mv runs hidden; (sleep 2; mv hidden runs) >/dev/null 2>&1 & fi
echo "Welcome to the site"; echo "77$ANSWER_SUFFIX"
"#;

struct Site(TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        let log = site.0.path().join("calls");
        let scontrol = "[ -n \"$CONFIG\" ] && echo \"$CONFIG\"";
        let squeue = "case $* in *--clusters*) echo 'CLUSTER: far';; esac";
        for (name, body) in [("sbatch", SBATCH), ("squeue", squeue), ("scontrol", scontrol)] {
            let path = site.0.path().join(name);
            let script = format!("#!/bin/sh\necho \"{name} $* $SQUEUE_STATES\" >>{log:?}\n{body}");
            // A child of another test's thread could inherit our handle, and the script be busy.
            let write = ["-c", "printf %s \"$0\" >\"$1\"", &script, path.to_str().unwrap()];
            assert!(Command::new("sh").args(write).status().unwrap().success());
            std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
        }
        std::fs::write(site.0.path().join("s.yaml"), SMALL).unwrap();
        let experiment = "{scenario: s.yaml, set: {run: {warmup: 0, requests: 5}}, vary: {seed: [1, 2, 3, 4, 5]}}";
        std::fs::write(site.0.path().join("e.yaml"), experiment).unwrap();
        site
    }

    /// A sweep that must succeed, and the calls of Slurm's commands that it made.
    fn sweep(&self, out: &str, variables: &[(&str, &str)]) -> (Said, Vec<String>) {
        let folder = self.0.path();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut sweep = Command::new(env!("CARGO_BIN_EXE_gutenberg"));
        sweep.args(["sweep", "e.yaml", "--slurm", "--out", out]).current_dir(folder);
        let said = Said::from(sweep.env("PATH", path).envs(variables.to_vec()).output().unwrap());
        assert!(said.status == Some(0) && said.stdout.starts_with("5 runs"), "{}", said.stderr);
        let calls = std::fs::read_to_string(folder.join("calls")).unwrap();
        std::fs::remove_file(folder.join("calls")).unwrap();
        std::fs::remove_dir_all(folder.join(out).join("runs")).unwrap();
        (said, calls.lines().map(String::from).collect())
    }
}

#[test]
fn results_that_become_visible_late_are_not_lost() {
    Site::new().sweep("out", &[("LATE", "yes")]);
}

#[test]
fn a_small_limit_on_arrays_gives_each_task_more_runs() {
    let site = Site::new();
    let told = [("ARRAY_LIMIT", "3"), ("CONFIG", "MaxArraySize            = 3")];
    site.sweep("out", &told).0.assert_has("submitted job 77 with 3 tasks");
    site.sweep("out", &told[..1]).0.assert_has("with 2 tasks");
    let (_, calls) = site.sweep("out", &[("CONFIG", "MaxArraySize = 0")]);
    assert!(calls.iter().all(|call| !call.contains("--array")), "{calls:?}");
}

#[test]
fn the_queue_is_asked_on_the_jobs_cluster_and_without_the_users_filters() {
    let variables = [("SQUEUE_STATES", "hidden-by-user"), ("ANSWER_SUFFIX", ";far")];
    let (_, calls) = Site::new().sweep("out", &variables);
    let last = calls.last().unwrap();
    assert!(
        last.starts_with("squeue --clusters=far") && !last.contains("hidden-by-user"),
        "{last}"
    );
}

#[test]
fn a_folder_has_one_job_name_however_it_is_spelt() {
    let site = Site::new();
    std::os::unix::fs::symlink("out", site.0.path().join("link")).unwrap();
    let [first, others @ ..] =
        ["out", "out/", "out/../out", "link"].map(|out| site.sweep(out, &[]).1.remove(0));
    assert!(first.contains("gutenberg-") && others.iter().all(|call| *call == first), "{others:?}");
}
