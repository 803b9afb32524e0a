//! A run in Chrome's trace format, which Perfetto opens.
//!
//! Requests are slices on their cores. Near calls are slices on further tracks of theirs, each with an
//! arrow from its caller. Pulls, drains and page actions overlap freely, so they are
//! asynchronous slices of the delta controller.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_actors::report::CallRecord;
use gutenberg_actors::{Monitor, RequestRecord};
use gutenberg_protocol::{
    CoreId, Message, Node, PageId, PageIndex, Site, TransitionCause, Transitioned,
};
use serde_json::{Value, json};

use super::{OutputError, OutputFile, Recording};

/// Pulls can outnumber everything else a thousandfold, and a viewer loads the whole file.
const PULLS_MAX: u64 = 200_000;

/// So can near calls.
const CALLS_MAX: u64 = 200_000;

const CONTROLLER_PROCESS: u32 = 1;

/// Writes the timeline of a whole run, the warm-up included.
pub struct Timeline {
    file: OutputFile,
    names: Vec<String>,
    named_tracks: BTreeSet<u32>,
    calls_seen: u64,
    /// When each unanswered Pull reached the controller.
    pulls: BTreeMap<(Site, PageIndex, u8), u64>,
    pulls_seen: u64,
    /// For each page in transition: when its first Drain arrived, and when its last Drained did.
    drains: BTreeMap<PageId, (u64, u64)>,
    slices: u64,
}

fn microseconds(ps: u64) -> f64 {
    ps as f64 / 1e6
}

/// Perfetto rounds a slice's start and its length to nanoseconds, each by itself, and drops a slice
/// that then overlaps the next. Times that are already rounded keep their order.
fn round_to_ns(ps: u64) -> u64 {
    (ps + 500) / 1000 * 1000
}

impl Timeline {
    /// `names` are the services', in order.
    pub fn new(mut file: OutputFile, names: &[String]) -> Self {
        let first = json!({"ph": "M", "name": "process_name", "pid": CONTROLLER_PROCESS, "args": {"name": "delta controller"}});
        file.write(|file| write!(file, "{{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n{first}"));
        let (named_tracks, pulls, drains) = Default::default();
        Self {
            file,
            names: names.to_vec(),
            named_tracks,
            calls_seen: 0,
            pulls,
            pulls_seen: 0,
            drains,
            slices: 0,
        }
    }

    fn event(&mut self, event: &Value) {
        self.file.write(|file| write!(file, ",\n{event}"));
    }

    fn slice(&mut self, name: &str, [from_ps, to_ps]: [u64; 2], args: &Value) {
        self.slices += 1;
        for (phase, at_ps) in [("b", from_ps), ("e", to_ps)] {
            self.event(&json!({
                "ph": phase, "cat": "protocol", "name": name, "id2": {"local": self.slices},
                "pid": CONTROLLER_PROCESS, "tid": 0, "ts": microseconds(round_to_ns(at_ps)), "args": args,
            }));
        }
    }

    /// The process and the thread that stand for a seat of a core.
    fn track(&mut self, site: Site, core: CoreId, seat: u16) -> (u32, u32) {
        let (process, site) = match site {
            Site::Cpu => (CONTROLLER_PROCESS + 1, "CPU helpers".into()),
            Site::Stack(stack) => (CONTROLLER_PROCESS + 2 + u32::from(stack.0), site.to_string()),
        };
        // Viewers take thread 0 for the idle task, and a thread numbered like its process for its main one.
        let thread = 10_000 + u32::from(core.0) + 100_000 * u32::from(seat);
        if self.named_tracks.insert(thread) {
            let calls = if seat > 0 { format!(", calls {seat}") } else { String::new() };
            for (what, name) in
                [("process_name", site), ("thread_name", format!("core {}{calls}", core.0))]
            {
                self.event(&json!({"ph": "M", "name": what, "pid": process, "tid": thread, "args": {"name": name}}));
            }
        }
        (process, thread)
    }
}

impl Monitor for Timeline {
    fn call(&mut self, record: &CallRecord) {
        self.calls_seen += 1;
        if self.calls_seen > CALLS_MAX {
            return;
        }
        let [from, to] = [record.from, record.to].map(|it| self.track(it.site, it.core, it.number));
        let [sent_ps, started_ps, ended_ps] =
            [record.sent_ps, record.started_ps, record.ended_ps].map(round_to_ns);
        self.event(&json!({
            "ph": "X", "cat": "call", "name": "near call", "pid": to.0, "tid": to.1,
            "ts": microseconds(started_ps), "dur": microseconds(ended_ps - started_ps),
            "args": {"request": record.request, "service": self.names[record.service]},
        }));
        for (phase, (process, thread), at_ps) in [("s", from, sent_ps), ("f", to, started_ps)] {
            self.event(&json!({
                "ph": phase, "bp": "e", "cat": "call", "name": "near call", "id": self.calls_seen,
                "pid": process, "tid": thread, "ts": microseconds(at_ps),
            }));
        }
    }

    fn request(&mut self, record: &RequestRecord) {
        let (process, thread) = self.track(record.site, record.core, 0);
        let [started_ps, ended_ps] = [record.started_ps, record.ended_ps].map(round_to_ns);
        self.event(&json!({
            "ph": "X", "cat": "request", "name": self.names[record.service], "pid": process, "tid": thread,
            "ts": microseconds(started_ps), "dur": microseconds(ended_ps - started_ps),
            "args": {
                "id": record.id, "user": record.user, "measured": record.is_measured,
                "queue_us": microseconds(record.started_ps - record.arrived_ps),
            },
        }));
    }

    fn wants_messages(&self) -> bool {
        true
    }

    fn message(&mut self, now_ps: u64, to: Node, message: &Message) {
        match (message, to) {
            (&Message::Pull { index, region, from, .. }, _) => {
                self.pulls_seen += 1;
                if self.pulls_seen <= PULLS_MAX {
                    self.pulls.insert((from, index, region), now_ps);
                }
            }
            (Message::Pulled(delta), Node::Store(site)) => {
                if let Some(asked_ps) = self.pulls.remove(&(site, delta.index, delta.region)) {
                    let args = json!({"by": site.to_string(), "page_index": delta.index.0, "region": delta.region, "slots": delta.patch.len()});
                    self.slice("Pull", [asked_ps, now_ps], &args);
                }
            }
            (Message::Drain { page, .. } | Message::Drained { page, .. }, _) => {
                self.drains.entry(*page).or_insert((now_ps, now_ps)).1 = now_ps;
            }
            _ => {}
        }
    }

    fn transition(&mut self, now_ps: u64, Transitioned { page, from, to, cause }: &Transitioned) {
        let (began_ps, drained_ps) = self.drains.remove(page).unwrap_or((now_ps, now_ps));
        let name = match cause {
            TransitionCause::Action => "page action",
            TransitionCause::Write => "write to a read replica",
            TransitionCause::Reclaim => "reclaim",
        };
        let args = json!({
            "page": page.to_string(), "from": format!("{:?}", from.state), "to": format!("{:?}", to.state),
            "home": to.home.0, "replicas": to.replicas.len(),
        });
        self.slice("drain", [began_ps, drained_ps], &args);
        self.slice(name, [began_ps, now_ps], &args);
    }
}

impl Recording for Timeline {
    fn finish(&mut self) -> Result<(), OutputError> {
        let other = json!({
            "pulls_left_out": self.pulls_seen.saturating_sub(PULLS_MAX),
            "calls_left_out": self.calls_seen.saturating_sub(CALLS_MAX),
        });
        self.file.write(|file| writeln!(file, "\n],\"otherData\":{other}}}"));
        self.file.finish()
    }
}
