//! A program never sees a processor beyond the count that it was told.

use gutenberg::Cores;

use super::{Whole, fixture};
use crate::support::{Said, command, run_service};

fn workload(mode: &str, keys: &str) -> String {
    format!(
        "workload: {{kind: program, file: '{}', args: [{mode}], {keys}}}",
        fixture("processors")
    )
}

fn serve(keys: &str, hardware: &str) -> Said {
    let overrides =
        [hardware, "system=static", "services.0.qps=20M", "run={warmup: 0, requests: 600}"];
    let said = run_service(&workload("early", keys), &overrides);
    assert_eq!(said.status, Some(0), "{hardware}: {}", said.stderr);
    said
}

#[test]
fn a_service_is_told_of_the_machines_cores_from_its_start_and_of_no_more_than_a_mask_holds() {
    for (stacks, told) in [(1, 10), (12, 98), (130, 1024)] {
        let hardware = format!("hardware={{stacks: {stacks}, workers_per_stack: 8, helpers: 2}}");
        serve("", &hardware).assert_has(&format!("{told} processors"));
    }
}

#[test]
fn a_list_of_the_users_own_cannot_lower_the_count_unnoticed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "0-1\n").unwrap();
    let path = file.path().display();
    let keys = format!("files: [{{file: '{path}', as: /sys/devices/system/cpu/online}}]");
    let said = serve(&keys, "hardware={stacks: 1, workers_per_stack: 8, helpers: 2}");
    said.assert_has("10 processors");
    said.assert_has("in place of your file");
}

#[test]
fn machines_of_two_sizes_share_a_loading_only_if_it_has_not_counted_them() {
    for (mode, loadings) in [("early", 2), ("late", 1)] {
        let folder = tempfile::tempdir().unwrap();
        let path_of = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
        let scenario = format!(
            "{{hardware: {{helpers: 2, workers_per_stack: 2}}, run: {{warmup: 0, requests: 30}}, services: [{{{}}}]}}",
            workload(mode, "")
        );
        std::fs::write(path_of("one.yaml"), scenario).unwrap();
        let vary = "{seed: [1, 2], hardware.stacks: [1, 3]}";
        std::fs::write(path_of("grid.yaml"), format!("scenario: one.yaml\nvary: {vary}")).unwrap();
        let said = Said::from(command(&["sweep", &path_of("grid.yaml"), "--out", &path_of("out")]));
        assert_eq!(said.status, Some(0), "{}", said.stderr);
        assert_eq!(said.stderr.matches("loading\n").count(), loadings, "{}", said.stderr);
        for told in [4, 8] {
            assert_eq!(
                said.stderr.matches(&format!("{told} processors")).count(),
                2,
                "{}",
                said.stderr
            );
        }
    }
}

#[test]
fn a_whole_program_uses_every_processor_and_no_other() {
    let whole = || Whole::new(fixture("processors"), &["whole"]);
    let (untimed, on_helpers, on_workers) = (whole(), whole(), whole());
    untimed.0.run_untimed().unwrap();
    on_helpers.time_ns(Cores::Helpers, &["hardware.helpers=1"]);
    on_workers.time_ns(Cores::Workers, &["hardware.stacks=3"]);
    for (whole, told) in [(untimed, 4), (on_helpers, 1), (on_workers, 3)] {
        let expected = format!("{told} processors, the highest used is {}\n", told - 1);
        assert_eq!(String::from_utf8(whole.output()).unwrap(), expected);
    }
}
