//! Results as CSV, a row for each run and service.

use serde_json::{Map, Value, json};

use crate::lab::runs::Entry;
use crate::recording::spreadsheet_text;
use crate::report::{Report, ServiceReport};

/// Members of a service's result. A group gives a column for each of its own members.
const SERVICE_MEMBERS: [&str; 13] = [
    "offered",
    "completed",
    "rejected",
    "unfinished",
    "throughput_qps",
    "slo_met_share",
    "on_cpu_share",
    "starvation_windows",
    "latency_us",
    "queue_us",
    "service_us",
    "breakdown_us",
    "operations",
];

/// Members of the whole result. `host` is left out, so that the table is the same on any computer.
const RUN_MEMBERS: [&str; 9] = [
    "saturated",
    "settled",
    "virtual_time_us",
    "memory",
    "protocol",
    "actions",
    "audit",
    "energy_estimate",
    "digest",
];

type Row = Map<String, Value>;

/// The table of an experiment. A failed run has its rows too, with the cause under `error`.
pub fn to_csv(entries: &[Entry]) -> String {
    let rows: Vec<Row> = entries.iter().flat_map(rows_of).collect();
    let widest = rows.iter().max_by_key(|row| row.len());
    let columns: Vec<&String> = widest.into_iter().flat_map(Row::keys).collect();

    let mut table = csv::Writer::from_writer(Vec::new());
    let header = columns.iter().map(|name| spreadsheet_text(name)).collect::<Vec<_>>();
    let cells = |row: &Row| columns.iter().map(|&column| cell(row.get(column))).collect();
    for record in [header].into_iter().chain(rows.iter().map(cells)) {
        table.write_record(record).expect("rows of one length always fit in memory");
    }
    String::from_utf8_lossy(&table.into_inner().unwrap_or_default()).into_owned()
}

fn rows_of(entry: &Entry) -> Vec<Row> {
    let scenario = &entry.point.scenario;
    let row_of = |(position, service): (usize, &crate::scenario::Service)| {
        let labels = entry.point.labels.iter();
        let mut row: Row = labels.map(|(axis, label)| (axis.clone(), json!(label))).collect();
        let mut own = Row::new();
        own.insert("system".into(), json!(scenario.system));
        own.insert("seed".into(), json!(scenario.seed.0));
        own.insert("service".into(), json!(service.name));
        own.insert("qps".into(), json!(service.qps.map(|qps| qps.0)));
        own.insert("error".into(), json!(entry.outcome.as_ref().err().map(ToString::to_string)));
        if let Some(record) = entry.record() {
            add_results(&mut own, &record.report, &record.report.services[position]);
        }
        for (column, value) in own {
            // An axis may have any name, also that of a result.
            let is_other = !["system", "seed"].contains(&column.as_str());
            let is_taken = is_other && row.contains_key(&column);
            row.insert(if is_taken { format!("result.{column}") } else { column }, value);
        }
        row
    };
    scenario.services.iter().enumerate().map(row_of).collect()
}

fn add_results(row: &mut Row, report: &Report, service: &ServiceReport) {
    for (tree, members) in [(json!(service), &SERVICE_MEMBERS[..]), (json!(report), &RUN_MEMBERS)] {
        for &member in members {
            match &tree[member] {
                Value::Object(group) => row.extend(
                    group.iter().map(|(name, value)| (format!("{member}.{name}"), value.clone())),
                ),
                value => _ = row.insert(member.into(), value.clone()),
            }
        }
    }
    // After the others, whose positions scripts may rely on.
    row.insert("paper_starvation_windows".into(), json!(service.paper_starvation_windows));
    for (figure, interval_us) in
        [("mean", service.interval_us.mean), ("p99", service.interval_us.p99)]
    {
        for (position, end) in ["low", "high"].into_iter().enumerate() {
            row.insert(
                format!("interval_us.{figure}.{end}"),
                json!(interval_us.map(|ends| ends[position])),
            );
        }
    }
    let convergence = json!(report.convergence);
    for member in ["warmup_requests", "warmup_ended_by", "ended_by"] {
        row.insert(format!("convergence.{member}"), convergence[member].clone());
    }
    // The result lists the busiest first, and a table's columns must not move.
    let mut resources = Vec::from_iter(&report.resources);
    resources.sort_by_key(|it| &it.name);
    row.extend(
        resources.iter().map(|it| (format!("utilisation.{}", it.name), json!(it.utilisation))),
    );
    for (member, group) in [("pages", json!(report.pages)), ("calls", json!(report.calls))] {
        let members = group.as_object().into_iter().flatten();
        row.extend(members.map(|(name, value)| (format!("{member}.{name}"), value.clone())));
    }
}

fn cell(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => spreadsheet_text(text),
        Some(other) => other.to_string().trim_end_matches(".0").into(),
    }
}
