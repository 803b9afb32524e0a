//! `scenario.md`: the keys of scenarios, experiments and DRAM devices, and all that is built in.

use gutenberg::Scenario;
use gutenberg::scenario::{BuiltIn, PROFILES};
use gutenberg_actors::dram::Device;
use serde_json::Value;

use super::keys::{Keys, Place, QUANTITIES, SECTIONS, description, entries, items, shown};
use super::page::{Page, code};
use super::source::{Shape, Source};
use super::{files_under, in_project};

const INTRODUCTION: &str = "\
A scenario is a YAML file that describes one run: the machine, the services on it and their load. Only a service's `workload`
is required.

```yaml
system: gutenberg
hardware: {stacks: 8}
run: {requests: 10k}
services:
  - {name: kv, workload: {kind: masstree, zipf: 0.99}, qps: 80k, slo: {latency: 1ms}}
phases:
  - {at: 50ms, service: kv, qps: 120k}
```

`gutenberg check FILE` prints a scenario with its defaults filled in, and `--set KEY=VALUE` changes a key, as in
`--set services.kv.workload.zipf=0.5`. A range below holds while the other keys have their defaults. Where no default is shown,
the key is unset or empty unless its meaning says otherwise. Times are virtual: they are those of the emulated machine.

Sections: [top level](#top-level), [`run`](#run), [`services`](#services), [`phases`](#phases), [workloads](#workloads),
[`hardware`](#hardware), [`policy`](#policy), [built-in scenarios](#built-in-scenarios), [experiment files](#experiment-files),
[DRAM device files](#dram-device-files).";

const PLAIN: &str = "services: [{workload: {kind: synthetic}}]";

/// The paragraph and the table of a type that has a section. Its keys start with `prefix`.
fn add_section(page: &mut Page, schema: &Value, level: &str, name: &str, prefix: Option<&str>) {
    let (_, heading) = SECTIONS.iter().find(|it| it.0 == name).unwrap();
    let object = &schema["$defs"][name];
    page.add(format!("{level} {heading}\n\n{}", description(object)));
    let place = prefix.map(|prefix| Place { scenario: PLAIN, prefix });
    Keys::of(schema, object, place).add_to(page);
}

fn add_workloads(page: &mut Page, schema: &Value) {
    let workload = &schema["$defs"]["WorkloadSpec"];
    let name_of = |kind: &Value| kind["properties"]["kind"]["const"].as_str().unwrap().to_string();
    let (presets, kinds): (Vec<_>, Vec<_>) = items(&workload["oneOf"]).partition(|kind| {
        in_project(&format!("workloads/presets/{}.yaml", name_of(kind))).exists()
    });
    page.add(format!(
        "## Workloads\n\n{}\nThe key `kind` selects one of those below.",
        description(workload)
    ));
    for &kind in &kinds {
        let name = name_of(kind);
        let file = if kind["properties"]["file"].is_null() { "" } else { "file: 'builtin:kv'" };
        let scenario = &format!("services: [{{workload: {{kind: {name}, {file}}}}}]");
        page.add(format!("### `{name}`\n\n{}", description(kind)));
        Keys::of(schema, kind, Some(Place { scenario, prefix: "services.0.workload." }))
            .add_to(page);
    }

    page.add("### Presets");
    page.add(
        "These kinds take the keys of `synthetic`, with other defaults. They are scaled down to keep runs short, and `scale: 1`\n\
         gives a request its full size. [Their files](../../workloads/presets) give the sources.",
    );
    let rows = presets.iter().map(|preset| [code(name_of(preset)), description(preset)]);
    page.table(&["Kind", "Meaning"], &Vec::from_iter(rows));
    let synthetic = kinds.iter().find(|kind| name_of(kind) == "synthetic").unwrap();
    let defaults = |kind: &&Value| {
        let keys = entries(&kind["properties"]);
        (name_of(kind), keys.map(|(name, key)| (name.clone(), key["default"].clone())).collect())
    };
    add_differences(page, &Vec::from_iter([synthetic].into_iter().chain(&presets).map(defaults)));
}

/// A column for each named map of keys, with the values in which the others differ from the first.
fn add_differences(page: &mut Page, columns: &[(String, Value)]) {
    let (mut rows, usual) = (Vec::new(), &columns[0].1);
    let pointers = entries(usual).flat_map(|(key, value)| match value.as_object() {
        Some(inner) => inner.keys().map(|inner| format!("/{key}/{inner}")).collect(),
        None => vec![format!("/{key}")],
    });
    for pointer in pointers.filter(|pointer| pointer != "/profile") {
        let cell =
            |(_, keys): &(String, Value)| keys.pointer(&pointer).map(shown).unwrap_or_default();
        let mut cells = Vec::from_iter(columns.iter().map(cell));
        let (first, others) = cells.split_first_mut().unwrap();
        others.iter_mut().filter(|cell| *cell == first).for_each(String::clear);
        if others.iter().any(|cell| !cell.is_empty()) {
            rows.push([vec![code(pointer[1..].replace('/', "."))], cells].concat());
        }
    }
    let names = Vec::from_iter(columns.iter().map(|(name, _)| code(name)));
    page.add(format!("An empty cell, or a key that is not listed, is as for {}.", names[0]));
    page.plain_table(
        &Vec::from_iter(["Key"].into_iter().chain(names.iter().map(|it| &**it))),
        &rows,
    );
}

/// A part of a core, whose keys stand under `ndp_` and `cpu_` with this ending.
fn add_part_of_core(page: &mut Page, schema: &Value, name: &str, ending: &str, example: &str) {
    let (part, hardware) = (&schema["$defs"][name], &schema["$defs"]["Hardware"]);
    let (_, heading) = SECTIONS.iter().find(|it| it.0 == name).unwrap();
    let (of_worker, of_helper) = (format!("ndp_{ending}"), format!("cpu_{ending}"));
    let prefix = &format!("hardware.{of_helper}.");
    page.add(format!(
        "### {heading}\n\n{}\nSet a key as in `--set {prefix}{example}`.",
        description(part)
    ));
    let keys = Keys::of(schema, part, Some(Place { scenario: PLAIN, prefix }));
    let row = |[key, kind, _, meaning]: [String; 4]| {
        let default =
            |of: &str| shown(&hardware["properties"][of]["default"][key.trim_matches('`')]);
        [key.clone(), kind, default(&of_worker), default(&of_helper), meaning]
    };
    let headings =
        ["Key", "Type", &format!("In `{of_worker}`"), &format!("In `{of_helper}`"), "Meaning"];
    page.table(&headings, &Vec::from_iter(keys.rows.into_iter().map(row)));
}

fn add_profiles(page: &mut Page) {
    page.add("### Profiles");
    page.add("Each profile's file gives the source of every value, or marks it as an assumption.");
    let row = |BuiltIn { name, text }: &BuiltIn| {
        // The list of sources is indented.
        let lines = text
            .lines()
            .map_while(|line| line.strip_prefix("# ").filter(|it| !it.starts_with(' ')));
        let purpose =
            Vec::from_iter(lines).join(" ").replace(" What is not here is as in hmc.yaml.", "");
        [format!("[`{name}`](../../config/profiles/{name}.yaml)"), purpose]
    };
    page.table(&["`hardware.profile`", "Machine"], &Vec::from_iter(PROFILES.iter().map(row)));
    page.add(
        "`gutenberg check demo --set hardware.profile=NAME` prints all of a profile's values.",
    );
}

/// The files of a folder of `config/`, each of which starts with its purpose.
fn add_built_ins(page: &mut Page, folder: &str) {
    let row = |file: std::path::PathBuf| {
        let (name, text) =
            (file.file_stem().unwrap().display(), std::fs::read_to_string(&file).unwrap());
        let purpose = text.lines().next().and_then(|line| line.strip_prefix("# "));
        [
            format!("[`{name}`](../../config/{folder}/{name}.yaml)"),
            purpose.unwrap_or_default().into(),
        ]
    };
    let files = files_under(&in_project("config").join(folder), "yaml");
    page.table(&["Name", "Purpose"], &Vec::from_iter(files.into_iter().map(row)));
}

fn add_experiments(page: &mut Page) {
    page.add("## Experiment files");
    page.add(
        "`gutenberg sweep` and `gutenberg map` run every combination of an experiment's values. Each combination is a point.

```yaml
scenario: demo
set: {run.requests: 2000}
vary:
  system: [static, gutenberg]
  load: [0.5, 1, 2]
  machine:
    small: {hardware.stacks: 8, hardware.helpers: 10}
    whole: {}
```",
    );
    let Shape::Object(_, keys) = Source::read().shape("lab/sweep.rs", "Keys") else { panic!() };
    let rows = keys.into_iter().map(|key| [code(key.name), key.description]);
    page.table(&["Key", "Meaning"], &Vec::from_iter(rows));
    page.add("### Built-in experiments");
    add_built_ins(page, "experiments");
}

#[test]
fn the_page_of_scenarios_is_current() {
    let schema = &Scenario::schema();
    let page = &mut Page::new("Scenario reference", "the schema and the files of `config/`");
    page.add(INTRODUCTION);
    page.add("## Types");
    let row = |(name, _): (&str, _)| [name.to_lowercase(), description(&schema["$defs"][name])];
    page.table(&["Type", "Written as"], &QUANTITIES.map(row));
    page.add("A name may have any letter case, and a path starts from the scenario's folder.");

    page.add("## Top level");
    Keys::of(schema, schema, None).add_to(page);
    add_section(page, schema, "##", "RunLength", Some("run."));
    add_section(page, schema, "##", "Service", None);
    add_section(page, schema, "##", "PhaseChange", None);
    add_workloads(page, schema);
    add_section(page, schema, "##", "Hardware", Some("hardware."));
    add_part_of_core(page, schema, "CoreSpec", "core", "window=64");
    add_part_of_core(page, schema, "TlbSpec", "tlb", "entries=32");
    add_part_of_core(page, schema, "PrefetcherSpec", "prefetcher", "adjacent_line=false");

    add_profiles(page);
    add_section(page, schema, "##", "PolicySettings", Some("policy."));
    add_section(page, schema, "###", "PimcloudSettings", Some("policy.pimcloud."));
    add_section(page, schema, "###", "AbndpSettings", Some("policy.abndp."));

    page.add("## Built-in scenarios");
    page.add("A command takes these names in place of a file, and `gutenberg scenarios NAME` prints one.");
    add_built_ins(page, "scenarios");
    page.add("### The suite\n\n`gutenberg suite` runs these, and the other commands take their names too.");
    add_built_ins(page, "suite");
    add_experiments(page);

    page.add("## DRAM device files");
    page.add("`hardware.dram`, `hardware.host_dram` and `gutenberg dram --device` take an edited copy of a [built-in device](../../actors/devices).");
    let device = schemars::schema_for!(Device).to_value();
    Keys::of(&device, &device, None).add_to(page);
    page.assert_stored_as("scenario.md");
}
