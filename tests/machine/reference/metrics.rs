//! `metrics.md`: every metric, from a scrape of a live run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use gutenberg::Setup;
use gutenberg::live::{Access, Live, Options};
use tokio_util::sync::CancellationToken;

use super::page::{Page, code, codes};
use crate::support::{SMALL, scenario};

const INTRODUCTION: &str = "\
`gutenberg serve` gives these at `/metrics`, in Prometheus's text format. A counter's name ends in `_total`, and it never falls
while the run lasts. A histogram has six buckets to a decade, from 1 µs to 7 s.

All times are virtual, but Prometheus computes rates over wall-clock time. For a rate per virtual second, divide by the rate of
virtual time:

```promql
rate(gutenberg_requests_completed_total[10s]) / on (instance, system) group_left () rate(gutenberg_virtual_time_seconds_total[10s])
```";

/// The labels whose values depend on the scenario. The page lists those of any other.
const OPEN_LABELS: [(&str, &str); 6] = [
    (
        "system",
        "The system. Every metric has it when several run side by side, and none has otherwise.",
    ),
    ("service", "The service's name."),
    ("user", "The user's number in its service. Users past the first 16 are summed as `others`."),
    ("site", "A stack, such as `stack03`, or `cpu`."),
    ("slice", "The number of a slice of the last-level cache, such as `07`."),
    ("port", "The port at which browsers reach the page."),
];

/// A metric is in the last section whose label it has.
const SECTIONS: [(&str, &str); 3] =
    [("The machine", ""), ("Each service", "service"), ("Each stack, and the CPU", "site")];

const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Default)]
struct Metric {
    kind: String,
    help: String,
    labels: BTreeMap<String, BTreeSet<String>>,
}

/// A user's metrics come with the first request that ends, and they come last.
fn scrape() -> String {
    let (scenario, listen) = (scenario(SMALL, &[]), ([127, 0, 0, 1], 0).into());
    let options = Options {
        listen,
        access: Access::default(),
        speed: None,
        is_paused: false,
        grace: PATIENCE,
    };
    let live = Live::bind(scenario.clone(), options).unwrap();
    let (url, interrupt) = (format!("http://{}/metrics", live.address()), CancellationToken::new());
    std::thread::scope(|scope| {
        let _stop = interrupt.clone().drop_guard();
        scope.spawn(move || live.run_beside(Setup { interrupt, ..scenario.setup() }, &[]));
        let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
        let started = Instant::now();
        loop {
            let text = agent.get(&url).call().unwrap().body_mut().read_to_string().unwrap();
            if text.contains("gutenberg_user_completed_total") {
                return text;
            }
            assert!(started.elapsed() < PATIENCE, "no request ended: {text}");
            std::thread::sleep(Duration::from_millis(20));
        }
    })
}

/// A metric's samples follow its type.
fn read(text: &str) -> BTreeMap<&str, Metric> {
    let (mut metrics, mut current) = (BTreeMap::<_, Metric>::new(), "");
    for line in text.lines() {
        match Vec::from_iter(line.splitn(4, ' '))[..] {
            ["#", "HELP", name, help] => metrics.entry(name).or_default().help = help.into(),
            ["#", "TYPE", name, kind] => {
                metrics.entry(name).or_default().kind = kind.into();
                current = name;
            }
            _ => {
                let labels = line.split(['{', '}']).nth(1).unwrap_or_default().split(',');
                for (key, value) in
                    labels.filter_map(|it| it.split_once('=')).filter(|it| it.0 != "le")
                {
                    let values = metrics.get_mut(current).unwrap().labels.entry(key.into());
                    values.or_default().insert(value.trim_matches('"').into());
                }
            }
        }
    }
    metrics
}

impl Metric {
    fn section(&self) -> usize {
        SECTIONS.iter().rposition(|(_, label)| self.labels.contains_key(*label)).unwrap_or(0)
    }

    fn row(&self, name: &str) -> [String; 4] {
        [code(name), self.kind.clone(), codes(self.labels.keys()), self.help.clone()]
    }
}

#[test]
fn the_page_of_metrics_is_current() {
    let text = scrape();
    let metrics = read(&text);
    let mut page = Page::new("Metric reference", "the exporter");
    page.add(INTRODUCTION);
    for (position, (heading, _)) in SECTIONS.iter().enumerate() {
        page.add(format!("## {heading}"));
        let own = metrics.iter().filter(|(_, metric)| metric.section() == position);
        let rows = Vec::from_iter(own.map(|(name, metric)| metric.row(name)));
        page.table(&["Metric", "Type", "Labels", "Meaning"], &rows);
    }

    page.add("## Labels");
    let mut rows = Vec::from(OPEN_LABELS.map(|(label, meaning)| [code(label), meaning.into()]));
    let mut users = BTreeMap::<_, Vec<_>>::new();
    for (name, metric) in &metrics {
        let closed =
            metric.labels.iter().filter(|(key, _)| !OPEN_LABELS.iter().any(|it| it.0 == *key));
        closed.for_each(|label| users.entry(label).or_default().push(name));
    }
    for ((key, values), names) in users {
        let others = if names.len() > 1 { " and the like" } else { "" };
        rows.push([format!("`{key}` of `{}`{others}", names[0]), codes(values)]);
    }
    page.table(&["Label", "Values"], &rows);
    page.assert_stored_as("metrics.md");
}
